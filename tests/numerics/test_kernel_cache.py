"""Cached machine code is used while nothing that it was built from has changed, and no longer."""

import importlib
import os
import sys
import threading

import numba
import pytest

from rankfill.numerics import kernel_cache

SOURCES = {
    "constants": "STEP = 1\n",
    "vectors": "from numba.extending import overload\n"
    "def twice(x): ...\n"
    "overload(twice)(lambda x: lambda x: 2 * x)\n",
    "parts": "from rankfill.numerics.compiling import inner\n"
    "from toy import vectors\n"
    "@inner\n"
    "def part(x): return vectors.twice(x) + 100\n",
    "unrelated": "def helper(): return 1\n",
    "main": "from rankfill.numerics.compiling import kernel\n"
    "from toy.constants import STEP\n"
    "from toy.parts import part\n"
    "from toy.unrelated import helper\n"
    "@kernel\n"
    "def run(x): return part(x) + STEP\n",
}


class Toy:
    """A package with one kernel, imported afresh for each run."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            self.write(name, source)

    def write(self, name, source):
        (self.folder / f"{name}.py").write_text(source)
        os.utime(self.folder / f"{name}.py", (0, 0))

    def kernel(self):
        self.forget()
        return importlib.import_module("toy.main").run

    def run(self):
        """The kernel's answer, and whether it had to be compiled."""
        kernel = self.kernel()
        return kernel(5), not kernel.stats.cache_hits

    def forget(self):
        for name in ("toy", *(f"toy.{name}" for name in SOURCES)):
            sys.modules.pop(name, None)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("RANKFILL_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    package = Toy(tmp_path / "toy")
    monkeypatch.syspath_prepend(tmp_path)
    yield package
    package.forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("main", "+ STEP", "- STEP", (109, True)),
        ("parts", "100", "200", (211, True)),
        ("vectors", "2 *", "3 *", (116, True)),
        ("constants", "1", "2", (112, True)),
        ("unrelated", "1", "2", (111, False)),
    ],
)
def test_an_edit_recompiles_what_was_built_from_it(toy, name, old, new, expected):
    assert toy.run() == (111, True)
    toy.write(name, SOURCES[name].replace(old, new))
    assert toy.run() == expected


def test_a_process_that_outlives_an_upgrade_does_not_save_old_code_as_new(toy):
    old = toy.kernel()
    (toy.folder / "parts.py").write_text(SOURCES["parts"].replace("100", "200"))
    assert old(5) == 111
    os.utime(toy.folder / "parts.py", (0, 0))
    assert toy.run() == (211, True)


def test_the_data_folder_is_the_last_resort_and_none_is_needed(toy, tmp_path):
    # A file where a folder should be stops even root.
    for name in ("chosen", "home", "data"):
        (tmp_path / name).touch()
    assert [toy.run(), toy.run()] == [(111, True), (111, True)]
    (tmp_path / "data").unlink()
    assert [toy.run(), toy.run()] == [(111, True), (111, False)]


def test_a_damaged_file_is_replaced_and_old_builds_are_removed(toy):
    toy.run()
    (saved,) = kernel_cache.cache_folders()[0].iterdir()
    saved.write_bytes(saved.read_bytes()[:100])
    assert [toy.run(), toy.run()] == [(111, True), (111, False)]

    os.utime(saved, (0, 0))
    toy.write("parts", SOURCES["parts"].replace("100", "200"))
    toy.run()
    assert not saved.exists()


def test_a_kernel_that_another_process_is_compiling_is_waited_for(toy, tmp_path):
    toy.run()
    (saved,) = tmp_path.rglob("*.kernel")
    assert not list(tmp_path.rglob("*.claim"))
    content, claim = saved.read_bytes(), saved.with_name(f"{saved.name}.claim")
    saved.unlink()
    claim.write_text(str(os.getppid()))
    threading.Timer(0.5, lambda: (saved.write_bytes(content), claim.unlink())).start()
    assert toy.run() == (111, False)

    saved.unlink()
    claim.write_text(str(os.getppid()))
    os.utime(claim, (0, 0))
    assert toy.run() == (111, True)
