"""What a folder and a bucket both promise."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rankfill.errors import Unavailable
from rankfill.service.storage import bucket
from rankfill.service.storage.opening import open_blobs
from rankfill.service.store import Store
from tests.support.stores import bucket_only, folder_only


@pytest.fixture
def blobs(settings_for):
    return open_blobs(settings_for())[0]


def test_what_is_written_is_read_listed_and_deleted(blobs):
    assert (blobs.read("things/a"), blobs.open("things/a"), blobs.names("things")) == (
        None,
        None,
        [],
    )
    blobs.write("things/a", b"one")
    blobs.write("things/a", b"two")
    blobs.write("things/empty", b"")
    blobs.write("things2/b", b"elsewhere")

    assert (blobs.read("things/a"), blobs.read("things/empty")) == (b"two", b"")
    assert sorted(blobs.names("things")) == ["a", "empty"]
    assert blobs.names("things", older_than=600) == []
    blobs.delete("things/a")
    blobs.delete("things/a")
    assert blobs.names("things") == ["empty"]


@folder_only
def test_no_update_is_lost_among_threads(blobs):
    def add_one(_):
        blobs.update("things/count", lambda count: b"%d" % (int(count or 0) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(40)))
    assert blobs.read("things/count") == b"40"


@bucket_only
@pytest.mark.parametrize("start", [None, b"start"])
def test_an_update_that_was_overtaken_starts_over(blobs, start):
    if start:
        blobs.write("things/a", start)
    seen = []

    def change(content):
        if not seen:
            blobs.write("things/a", b"theirs")
        seen.append(content)
        return (content or b"") + b"+ours"

    blobs.update("things/a", change)
    assert (seen, blobs.read("things/a")) == ([start, b"theirs"], b"theirs+ours")


def test_the_lock_keeps_another_process_out_for_as_long_as_it_is_held(settings_for, monkeypatch):
    monkeypatch.setattr(bucket, "_LOCK_SECONDS", 1.5)
    ours, theirs = (open_blobs(settings_for())[0] for _ in range(2))

    def enter():
        with theirs.locked():
            return time.monotonic()

    with ThreadPoolExecutor() as pool:
        with ours.locked():
            entered = pool.submit(enter)
            with pytest.raises(TimeoutError):
                entered.result(timeout=2 if isinstance(ours, bucket.Bucket) else 0.2)
            left = time.monotonic()
        assert entered.result() > left


@bucket_only
def test_a_dead_holders_lock_is_taken_over(blobs, monkeypatch):
    monkeypatch.setattr(bucket, "_LOCK_SECONDS", 0.3)
    blobs.write("lock", b"a process that was killed")
    with blobs.locked():
        assert b"killed" not in blobs.read("lock")


@bucket_only
def test_local_copies_stay_within_their_limit(settings_for, tmp_path):
    blobs, scratch = open_blobs(settings_for(disk_cache_bytes=2500))
    for name in "abc":
        with scratch() as folder:
            (folder / "file").write_bytes(name.encode() * 1000)
            os.utime(folder / "file", (ord(name), ord(name)))
            blobs.move_in(f"models/{name}", folder / "file")
    copies = tmp_path / "data" / "cache" / "models"
    assert sorted(os.listdir(copies)) == ["b", "c"]  # noqa: PTH208

    with blobs.open("models/a") as file:
        assert file.read() == b"a" * 1000
    open_blobs(settings_for(data_dir=tmp_path / "other"))[0].delete("models/c")
    blobs.tidy()
    assert list(copies.iterdir()) == [copies / "a"]


@bucket_only
def test_a_missing_bucket_is_named(settings_for):
    with pytest.raises(Unavailable, match="bucket does not exist"):
        Store(settings_for(store_url="s3://not-made"))


@folder_only
def test_a_sweep_removes_only_the_scratch_of_the_dead(settings_for):
    _, scratch = open_blobs(settings_for())
    with scratch() as live:
        (dead := live.with_name("dead")).mkdir()
        for folder in (live, dead):
            os.utime(folder, (0, 0))
        scratch.sweep()
        assert (live.exists(), dead.exists()) == (True, False)
    assert not live.exists()
