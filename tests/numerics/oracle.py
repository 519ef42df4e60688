"""The paper, transcribed line by line on dense arrays. It shares no code with the solvers.

A matrix is an array with NaN where nothing is observed, and at least as many rows as cols.
"""

from itertools import product

import numpy as np


def initial(matrix, rank, signs="exhaustive"):
    """Algorithm 1, with Section 5's two other rules for the signs."""
    observed, filled = ~np.isnan(matrix), np.nan_to_num(matrix)
    share = observed.mean()

    def corrected_eigenpairs(gram):
        values, vectors = np.linalg.eigh(gram - (1 - share) * np.diag(np.diag(gram)))
        return values[::-1], vectors[:, ::-1][:, :rank]

    values, v = corrected_eigenpairs(filled.T @ filled)
    _, u = corrected_eigenpairs(filled @ filled.T)
    lam = np.sqrt(values[:rank] - values[rank:].mean()) / share
    terms = np.einsum("k,ik,jk->ijk", lam, u, v)

    if signs == "svd":
        left, _, right = np.linalg.svd(filled)
        chosen = np.sign(np.sum(v * right[:rank].T, axis=0) * np.sum(u * left[:, :rank], axis=0))
    elif signs == "regression":
        chosen = np.sign(np.linalg.lstsq(terms[observed], matrix[observed])[0])
    else:
        patterns = np.array(list(product([-1, 1], repeat=rank)))
        misfits = np.sum((terms[observed] @ patterns.T - matrix[observed][:, None]) ** 2, axis=0)
        chosen = patterns[misfits.argmin()]
    return terms @ chosen


def clip(z, bounds):
    return z if bounds is None else np.clip(z, *bounds)


def adaptive_step(matrix, z, rank, bounds=None):
    """One pass of Algorithm 2's loop: the next Z, alpha and the thresholds."""
    u, sigma, vt = np.linalg.svd(np.where(np.isnan(matrix), clip(z, bounds), matrix), False)
    alpha = np.mean(sigma[rank:] ** 2)
    lam = np.sqrt(sigma[:rank] ** 2 - alpha)
    return (u[:, :rank] * lam) @ vt[:rank], alpha, sigma[:rank] - lam


def soft_step(matrix, z, thresholds, bounds=None):
    """One step of Section 4. Singular values beyond the list are dropped."""
    u, sigma, vt = np.linalg.svd(np.where(np.isnan(matrix), clip(z, bounds), matrix), False)
    rank = len(thresholds)
    return (u[:, :rank] * np.maximum(sigma[:rank] - thresholds, 0)) @ vt[:rank]


def objective(matrix, z, thresholds):
    sigma = np.linalg.svd(z, compute_uv=False)
    return np.nansum((matrix - z) ** 2) / 2 + sigma[: len(thresholds)] @ thresholds
