import psutil

from rankfill.cli.head_start import head_start
from rankfill.numerics import kernel_cache
from rankfill.numerics.threads import using_threads


def compilers():
    children = psutil.Process().children()
    alive = (child for child in children if child.status() != psutil.STATUS_ZOMBIE)
    return [child for child in alive if "compile_solvers" in " ".join(child.cmdline())]


def test_a_second_process_compiles_only_for_an_empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folders", lambda: [tmp_path])
    with using_threads(2):
        with head_start():
            (compiler,) = compilers()
            assert compiler.wait(120) == 0
        with head_start():
            assert len(compilers()) == 1
        assert not compilers()
        (tmp_path / "one.kernel").touch()
        with head_start():
            assert not compilers()
