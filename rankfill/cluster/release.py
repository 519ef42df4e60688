"""What must be the same on every process of a cluster: work travels as the names of functions."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_DIGITS = 8


@cache
def release() -> str:
    """The versions, and a digest of our code, as two checkouts can differ under one version."""
    root, digest = Path(__file__).resolve().parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        # Only a wheel has the programs in here, and no worker runs them.
        if not name.startswith("_programs/"):
            digest.update((root / name).read_text("utf-8").encode())
    code = digest.hexdigest()[:_DIGITS]
    return f"rankfill {version('rankfill')} (code {code}) on distributed {version('distributed')}"
