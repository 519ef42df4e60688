"""Stored arrays and records: read back exactly, or refused."""

import json
import mmap

import numpy as np
import pytest

from rankfill.errors import Unreadable
from rankfill.service.storage import formats
from rankfill.service.storage.opening import open_blobs
from rankfill.stored import array_file
from rankfill.stored.stamps import FORMAT
from tests.support.stores import add_dataset, add_model, bucket_only, folder_only, submit

ARRAYS = {
    "scalar": np.array(1.5),
    "odd": np.arange(3, dtype=np.uint8),
    "empty": np.zeros((4, 0), np.float32),
    "strided": np.arange(12.0).reshape(3, 4).T[::2],
    "mask": np.array([True, False]),
}


@pytest.fixture
def stored(settings_for):
    blobs, scratch = open_blobs(settings_for())
    with scratch() as folder:
        array_file.write_arrays(folder / "file", ARRAYS)
        blobs.move_in("models/a", folder / "file")
    return blobs


@folder_only
@pytest.mark.parametrize("mapped", [False, True])
def test_arrays_come_back_as_they_were(stored, monkeypatch, mapped):
    if mapped:
        monkeypatch.setattr(array_file, "_MAP_FROM_BYTES", 1)
    arrays = formats.load_arrays(stored, "models/a")
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)
        assert arrays[name].flags.aligned
        assert not arrays[name].flags.writeable
    assert isinstance(arrays["odd"].base.base.obj, mmap.mmap) == mapped


@folder_only
def test_a_change_to_any_byte_or_any_cut_is_noticed(stored, tmp_path):
    path = tmp_path / "data" / "models" / "a"
    sound = path.read_bytes()
    for at in range(len(sound)):
        for damaged in (sound[:at], sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(Unreadable):
                formats.load_arrays(stored, "models/a")


@bucket_only
def test_a_damaged_local_copy_is_fetched_again(stored, tmp_path):
    (tmp_path / "data" / "cache" / "models" / "a").write_bytes(b"rot")
    assert formats.load_arrays(stored, "models/a")["scalar"] == 1.5


@folder_only
@pytest.mark.parametrize("folder", ["jobs", "models", "datasets", "matrices"])
def test_a_file_of_a_newer_release_is_refused(open_store, tmp_path, folder):
    job_id = add_model(open_store())
    (path,) = (tmp_path / "data" / folder).iterdir()
    now, newer = (b'{"format":%d' % version for version in (FORMAT, FORMAT + 1))
    path.write_bytes(path.read_bytes().replace(now, newer, 1))
    with pytest.raises(Unreadable, match="Upgrade rankfill") as refusal:
        open_store().models.load(job_id)
    assert refusal.value.code == "newer_format"


@folder_only
def test_every_file_carries_the_format(store, tmp_path):
    job_id = submit(store, key="once")
    add_model(store, alias="live")
    files = [path for path in (tmp_path / "data").rglob("*") if path.is_file()]
    filled = [path for path in files if path.stat().st_size]
    assert {json.loads(path.read_bytes().split(b"\n")[0])["format"] for path in filled} == {FORMAT}
    assert {path.name for path in files if path not in filled} == {
        job_id,
        "store.lock",
        "update.lock",
    }


@folder_only
def test_a_damaged_record_hides_no_other_and_can_be_deleted(store, tmp_path):
    dataset_id = add_dataset(store)
    broken, sound = add_model(store, dataset_id), add_model(store, dataset_id)
    (tmp_path / "data" / "jobs" / f"{broken}.json").write_text("{")

    with pytest.raises(Unreadable, match=broken):
        store.jobs.get(broken)
    assert [job.id for job in store.jobs.page(10).items] == [sound]
    store.delete_job(broken)
    assert not list((tmp_path / "data").glob(f"*/{broken}*"))
