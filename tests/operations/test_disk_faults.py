"""A full disk, and damaged files."""

import errno
import subprocess
import sys

import psutil
import pytest

from tests.support.jobs import QUICK, iterating, predict
from tests.support.service import ENDLESS, SMALL_CSV, Service, ratings_csv, until


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small file system takes root on Linux")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(path):
    with path.open("ab", buffering=0) as file, pytest.raises(OSError, match="No space") as full:  # noqa: PT012
        while True:
            file.write(bytes(4096))
    assert full.value.errno == errno.ENOSPC


def test_a_full_disk_is_reported_and_harms_nothing(small_disk):
    with Service(small_disk / "data") as service:
        done = service.ready().fit(service.upload(), **QUICK)
        running = service.submit(done["dataset_id"], **ENDLESS)
        iterating(service, running)

        def is_final():
            fill(small_disk / "ballast")
            return service.job(running)["status"] != "running"

        until(is_final)
        assert service.job(running)["error"]["code"] == "storage_full"
        fill(small_disk / "ballast")
        for refused in (
            service.http.post("/v1/datasets", content=SMALL_CSV),
            service.http.post("/v1/jobs", json={"dataset_id": done["dataset_id"]}),
        ):
            assert (refused.status_code, refused.json()["code"]) == (507, "storage_full")
        assert predict(service, done["id"]).json()["basis"] == "model"
        assert len(service.http.get("/v1/datasets").json()["items"]) == 1
        assert len(service.http.get("/v1/jobs").json()["items"]) == 2
        assert service.http.delete(f"/v1/jobs/{running}").status_code == 204

        (small_disk / "ballast").unlink()

        service.fit(service.upload(), **QUICK)


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limits")
def test_a_model_that_cannot_be_written_fails_its_job_alone(service):
    """A limit on the size of files stands in for a disk with a little room left."""
    small, large = service.upload(), service.upload(ratings_csv(3000, 20))
    (worker,) = service.children("worker")
    unlimited = worker.rlimit(psutil.RLIMIT_FSIZE)
    worker.rlimit(psutil.RLIMIT_FSIZE, (20_000, unlimited[1]))
    try:
        job = service.wait(service.submit(large, max_iterations=2, **QUICK))
    finally:
        worker.rlimit(psutil.RLIMIT_FSIZE, unlimited)

    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 1, "storage_full")
    assert not list(service.data_dir.glob(f"models/{job['id']}*"))
    service.fit(small, **QUICK)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) * 3 // 4] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_bit,
        lambda path: path.write_bytes(path.read_bytes()[:-100]),
        lambda path: path.write_bytes(b""),
        lambda path: path.unlink(),
    ],
    ids=["flipped", "cut short", "emptied", "removed"],
)
def test_a_damaged_model_is_reported_and_can_be_deleted(service, damage):
    dataset_id = service.upload()
    broken, sound = (service.fit(dataset_id, **QUICK)["id"] for _ in range(2))

    damage(service.data_dir / "models" / f"{broken}.arrays")

    problem = predict(service, broken).json()
    assert problem["code"] == "damaged"
    assert broken in problem["detail"]
    assert predict(service, sound).status_code == 200
    warm = service.wait(service.submit(dataset_id, warm_start=broken, **QUICK))
    assert (warm["status"], warm["attempts"], warm["error"]["code"]) == ("failed", 1, "damaged")
    assert service.http.delete(f"/v1/jobs/{broken}").status_code == 204
