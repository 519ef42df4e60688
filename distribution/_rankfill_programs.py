"""Lets `python -m worker.health` and the like find rankfill's programs, as a last resort.

Python runs this at every start, through `rankfill.pth`, so it imports nothing that is not loaded.
"""

import os
import sys

# The health check is named too, so that it is found beside a user's own `worker` folder.
_NAMES = ("app", "worker", "worker.health")


class _Finder:
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if name not in _NAMES:
            return None
        from importlib.machinery import PathFinder

        # Finders that were added after this one, as by an editable install, come first as well.
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(name, path, target):
                return spec
        return PathFinder.find_spec(name, [os.path.join(self._folder, *name.split(".")[:-1])])


def offer(folder: str) -> None:
    """`folder` holds the programs. It is absolute, or starts from the folder of this file."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.append(_Finder(os.path.join(os.path.dirname(__file__), folder)))
