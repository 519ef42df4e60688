"""Made-up ratings in which a film's genres and a user's age tell something, and a zip does not."""

from typing import NamedTuple

import numpy as np
import polars as pl

GENRES = ("Comedy", "Horror", "Drama")


class Catalogue(NamedTuple):
    ratings: list
    withheld: list
    """The ratings of every tenth film."""
    users: pl.DataFrame
    films: pl.DataFrame


def catalogue(users=200, films=150, seed=0):
    random = np.random.default_rng(seed)
    ages, years = random.integers(15, 75, users), random.integers(1950, 2020, films)
    tags = np.eye(3, dtype=bool)[random.integers(3, size=films)] | (random.random((films, 3)) < 0.2)
    tastes = random.normal(0, 0.5, (users, 3))
    tastes[:, 1] += (45 - ages) / 25
    stars = 3 + (1985 - years) / 50 + tastes @ tags.T + random.normal(0, 0.4, (users, films))
    rated = [
        (f"u{user}", f"f{film}", float(np.clip(round(stars[user, film]), 1, 5)))
        for user, film in np.argwhere(random.random(stars.shape) < 0.25)
    ]
    return Catalogue(
        [entry for entry in rated if not entry[1].endswith("0")],
        [entry for entry in rated if entry[1].endswith("0")],
        pl.DataFrame(
            {
                "user": [f"u{user}" for user in range(users)],
                "age": ages,
                "zip": [f"{code:05}" for code in random.integers(99_999, size=users)],
            }
        ),
        pl.DataFrame(
            {
                "film": [f"f{film}" for film in range(films)],
                "title": [f"The film, part {film}" for film in range(films)],
                "year": years,
                "genres": ["|".join(np.compress(own, GENRES)) for own in tags],
                "stock": ["yes" if film % 3 else "no" for film in range(films)],
            }
        ),
    )
