"""Kernels' machine code on disk.

numba's own cache notices a change only in a kernel's own file, and refuses to work where it cannot
write. Here a file's name holds a digest of all that the kernel is built from, so stale code is
never found, and any folder that can be read will do.
"""

import hashlib
import os
import pickle
import secrets
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from rankfill.numerics.ingredients import Ingredients

# Another release may share a folder for a while, as during an upgrade.
_KEEP_OTHER_BUILDS_SECONDS = 7 * 86_400
_CLAIM = ".claim"
_IMPORTED_AT = time.time()
# No kernel takes this long to compile, so after it another process is not waited for.
_LONGEST_COMPILE_SECONDS = 15


def cache_folders() -> list[Path]:
    """All are read, and the first that can be written to gets what is new."""
    chosen, data_dir = numba.config.CACHE_DIR, os.environ.get("RANKFILL_DATA_DIR")
    folders = [Path(chosen, "rankfill") if chosen else Path(__file__).parents[1] / "__pycache__"]
    with suppress(RuntimeError):  # A container's user may have no home.
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rankfill"))
    return folders + ([Path(data_dir, "kernels")] if data_dir else [])


def is_empty() -> bool:
    with suppress(OSError):
        return not any(any(folder.glob("*.kernel")) for folder in cache_folders())
    return False


class KernelCache:
    """One kernel's cache, with the methods that numba's dispatcher calls."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], compiled_by: Path) -> None:
        self._function, self._compiled_by = function, compiled_by
        self._name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context)
        for folder in cache_folders() if name else ():
            while _is_being_compiled(folder / name):
                time.sleep(0.02)
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                saved = (folder / name).read_bytes()
                # The compiler's registries take long to load, and machine code needs only this.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(saved))
        if name:
            _write_somewhere(f"{name}{_CLAIM}", b"%d" % os.getpid())
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._file_name(signature, compiled.target_context)
        holds_addresses = compiled.library.has_dynamic_globals
        if not name:
            return
        if not holds_addresses and (folder := _write_somewhere(name, dumps(compiled._reduce()))):
            with suppress(OSError):
                self._remove_other_builds(folder)
        for folder in cache_folders():
            with suppress(OSError):
                (folder / f"{name}{_CLAIM}").unlink()

    def _file_name(self, signature: Any, context: Any) -> str:
        """Empty if the sources are not known, and then nothing is cached."""
        if not self._source_digest:
            return ""
        target = (context.codegen().magic_tuple(), sys.implementation.cache_tag, numba.__version__)
        field_names = [kind.fields for kind in signature if hasattr(kind, "fields")]
        variant = repr((tuple(signature), target, [*self._ingredients.constants, *field_names]))
        return f"{self._name}.{self._source_digest}.{_digest([variant.encode()])}.kernel"

    @cached_property
    def _ingredients(self) -> Ingredients:
        # Not before the first call, since a kernel may name what is defined below it.
        return Ingredients(self._function)

    @cached_property
    def _source_digest(self) -> str:
        files = {self._compiled_by, *self._ingredients.files}
        try:
            # After an upgrade, a running process still has the old code, under the new files.
            if any(_IMPORTED_AT < file.stat().st_mtime <= time.time() for file in files):
                return ""
            return _digest(sorted(file.read_bytes() for file in files))
        except OSError:
            return ""

    def _remove_other_builds(self, folder: Path) -> None:
        for file in folder.glob(f"{self._name}.*.kernel*"):
            with suppress(OSError):
                is_old = time.time() - file.stat().st_mtime > _KEEP_OTHER_BUILDS_SECONDS
                if is_old and self._source_digest not in file.name:
                    file.unlink()


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _is_being_compiled(kernel: Path) -> bool:
    """By another process, whose claim holds its id. Waiting is quicker than starting anew."""
    with suppress(OSError, ValueError):
        claim = kernel.with_name(f"{kernel.name}{_CLAIM}")
        is_recent = 0 <= time.time() - claim.stat().st_mtime < _LONGEST_COMPILE_SECONDS
        import psutil  # Only a first run comes this far.

        pid = int(claim.read_bytes())
        return is_recent and pid != os.getpid() and psutil.pid_exists(pid)
    return False


def _write_somewhere(name: str, content: bytes) -> Path | None:
    """Return the first folder that takes it."""
    for folder in cache_folders():
        with suppress(OSError):
            _write_whole(folder / name, content)
            return folder
    return None


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(6)}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
