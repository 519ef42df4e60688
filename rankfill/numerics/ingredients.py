"""What a kernel's machine code is built from, found by following the names that it uses."""

import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

_PLAIN = int | float | complex | str | bytes | np.generic | np.dtype | None


class Ingredients:
    """A kernel's file, the files of our functions that it calls, and the constants that they read.

    numba copies all of these into the machine code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.files: set[Path] = set()
        self.constants: list[str] = []
        self._packages = {"rankfill", function.__module__.partition(".")[0]}
        self._seen: set[object] = set()
        self._add_function(function)

    def _add_function(self, function: Any) -> None:
        if function in self._seen:
            return
        self._seen.add(function)
        self.files.add(Path(inspect.getfile(function)))
        names = sorted(set(_names(function.__code__)))
        self._add_named(function.__globals__, names)
        for cell in function.__closure__ or ():
            self._add(cell.cell_contents)
        self._add(function.__defaults__)

    def _add_named(self, namespace: dict[str, Any], names: list[str]) -> None:
        for value in (namespace[name] for name in names if name in namespace):
            if isinstance(value, ModuleType) and self._is_ours(value.__name__):
                # As in `simd.load`, where both words are among the names.
                attributes = [name for name in names if getattr(value, name, None) is not value]
                self._add_named(vars(value), attributes)
            else:
                self._add(value)

    def _add(self, value: Any) -> None:
        if isinstance(value, _PLAIN):
            self.constants.append(repr(value))
        elif isinstance(value, np.ndarray):
            self.constants.append(f"{value.dtype}{value.shape}{value.tobytes().hex()}")
        elif isinstance(value, tuple):
            for member in value:
                self._add(member)
        elif is_jitted(value):
            self.constants.append(value.py_func.__qualname__)
            self._add_function(value.py_func)
        elif callable(value) and self._is_ours(getattr(value, "__module__", None) or ""):
            self._add_module(sys.modules[value.__module__])

    def _add_module(self, module: ModuleType) -> None:
        """An intrinsic or an overload may be written anywhere in its module, so all counts."""
        if module not in self._seen and module.__name__ != "rankfill.numerics.compiling":
            self._seen.add(module)
            self.files.add(Path(inspect.getfile(module)))
            for name, value in sorted(vars(module).items()):
                if not name.startswith("__"):
                    self._add(value)

    def _is_ours(self, module: str) -> bool:
        return module.partition(".")[0] in self._packages


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
