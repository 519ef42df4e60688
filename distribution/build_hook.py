"""Installs `app` and `worker` without taking those names from a user's own folders.

A package on Python's path hides any folder of its name that lacks an `__init__.py`. So ours stay
off the path, where `_rankfill_programs` offers them only if nothing else has the name.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PROGRAMS = ("app", "worker")
FOLDER_IN_WHEEL = "rankfill/_programs"


class ProgramsHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root, files = Path(self.root), build_data["force_include"]
        if version == "editable":
            folder = self.root
            path_lines = _link_the_library(root)
        else:
            folder, path_lines = FOLDER_IN_WHEEL, []
            files |= {str(root / name): f"{folder}/{name}" for name in PROGRAMS}
        self._scratch = Path(tempfile.mkdtemp())
        start_up = self._scratch / "rankfill.pth"
        offer = f"import _rankfill_programs; _rankfill_programs.offer({folder!a})"
        start_up.write_text("\n".join([*path_lines, offer, ""]))
        for file in (start_up, root / "distribution/_rankfill_programs.py"):
            files[str(file)] = file.name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._scratch)


def _link_the_library(root: Path) -> list[str]:
    """`.editable` goes on the path in the checkout's place. Returns any other path to add."""
    link = root / ".editable/rankfill"
    link.parent.mkdir(exist_ok=True)
    try:
        if not link.is_symlink():
            link.symlink_to(Path("..", "rankfill"), target_is_directory=True)
    except OSError:  # Windows lets few users make links.
        return [str(root)]
    return []
