"""Threads keep within a container's share of the CPU."""

import os
import sys
import threading

import pytest

from rankfill.numerics import seating
from rankfill.numerics.cores import usable_cores
from rankfill.numerics.threads import in_threads, using_threads

V1 = "4:memory:/pod\n3:cpu,cpuacct:/pod/app\n0::/\n"


def v1_files(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        (None, {}, 16),
        ("0::/\n", {"cpu.max": "max 100000"}, 16),
        ("0::/\n", {"cpu.max": "200000 100000"}, 2),
        ("0::/\n", {"cpu.max": "250000 100000"}, 3),
        ("0::/\n", {"cpu.max": "10000 100000"}, 1),
        ("0::/\n", {"cpu.max": "6400000 100000"}, 16),
        ("0::/pod/app\n", {"pod/cpu.max": "400000 100000", "pod/app/cpu.max": "max 100000"}, 4),
        ("0::/pod/app\n", {"other/cpu.max": "100000 100000"}, 16),
        (V1, v1_files("cpu/pod/app", "-1"), 16),
        (V1, v1_files("cpu/pod/app", "300000"), 3),
        (V1, v1_files("cpu", "200000"), 2),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    files = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


@pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="needs cores to choose")
def test_seated_threads_share_no_core_and_the_caller_is_set_free(monkeypatch):
    allowed, both = os.sched_getaffinity(0), threading.Barrier(2)
    monkeypatch.setattr(seating, "_present_core", None)

    def own_cores():
        both.wait(60)
        return os.sched_getaffinity(0)

    with using_threads(len(allowed) + 7):  # A pool that no other test uses.
        assert in_threads([own_cores, own_cores]) == [allowed, allowed]
        seating.turn_on()
        first, second = in_threads([own_cores, own_cores])
    assert first.isdisjoint(second)
    assert first | second == allowed == os.sched_getaffinity(0)
