"""Many files must give the dataset that their lines give as one upload."""

import os

import numpy as np
import pandas as pd
import pytest

from rankfill.errors import InvalidInput, TooLarge
from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.service.storage.s3 import open_bucket
from rankfill.sources import reading
from rankfill.sources.reading import read_source
from rankfill.sources.request import asked_source
from rankfill.sources.roots import FolderRoot, matching
from rankfill.tables import read_data
from tests.support.clusters import leftovers
from tests.support.servers import S3Server
from tests.support.service import until


def lines(count=6000, **more):
    """With repeats, and with ids that only text keeps apart."""
    random = np.random.default_rng(0)
    users = random.choice([*(f"u{n}" for n in range(300)), "7", "007"], count)
    items = random.choice([f"i{n}" for n in range(80)], count)
    columns = {"user": users, "item": items, "rating": random.integers(1, 11, count) / 2}
    return pd.DataFrame(columns | {"timestamp": random.integers(10**9, 2 * 10**9, count)} | more)


def write_parts(folder, frame, parts=10):
    """CSV and Parquet by turns, among the litter of an export."""
    folder.mkdir(exist_ok=True)
    for number, chosen in enumerate(np.array_split(np.arange(len(frame)), parts)):
        part = frame.iloc[chosen]
        write, suffix = (part.to_parquet, "parquet") if number % 2 else (part.to_csv, "csv")
        write(folder / f"part-{number:02}.{suffix}", index=False)
    frame[:0].to_csv(folder / "a-header.csv", index=False)
    frame[:0].to_parquet(folder / "no-rows.parquet")
    (folder / "nothing.csv").touch()
    (folder / "_SUCCESS").write_text("done")


def read(root, pattern, scheduler=None, limits=None, **options):
    return read_source(
        str(root), pattern, ReadOptions(**options), limits or ReadLimits(), None, scheduler
    )


def assert_same(dataset, expected):
    ours, theirs = dataset.to_arrays(), expected.to_arrays()
    assert ours.keys() == theirs.keys()
    for name, array in theirs.items():
        np.testing.assert_array_equal(ours[name], array, name, strict=True)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(reading, "_LINES_PER_BLOCK", 1500)


@pytest.mark.parametrize("options", [{}, {"duplicates": "mean"}, {"kind": "interactions"}], ids=str)
def test_parts_read_as_one_file(tmp_path, options):
    frame = lines()
    if options.get("kind"):
        frame["rating"] -= 2  # Returns, which cancel purchases in other files.
    write_parts(tmp_path / "ratings", frame)
    found, whole = read(tmp_path, "ratings", **options), read_data(frame, ReadOptions(**options))
    assert_same(found.dataset, whole.dataset)
    assert found.read_as.duplicates == whole.read_as.duplicates > 0


def test_a_cluster_reads_the_same_and_keeps_nothing(tmp_path, cluster, client):
    write_parts(tmp_path / "ratings", frame := lines())
    assert_same(read(tmp_path, "ratings/*", cluster.address).dataset, read_data(frame).dataset)
    until(lambda: not leftovers(client))


def test_a_bucket_can_be_the_root(tmp_path, monkeypatch):
    write_parts(tmp_path, frame := lines(), parts=2)
    with S3Server() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        url = server.new_bucket()
        for file in tmp_path.iterdir():
            open_bucket(url, 5).put(f"ratings/day=1/{file.name}", file.read_bytes())
        open_bucket(f"{url}-other", 5).put("ratings/day=1/part-9.csv", b"user,item,rating\na,b,1\n")
        assert_same(read(url, "ratings/**/part-*").dataset, read_data(frame).dataset)


def test_files_without_a_header_are_read_as_the_first(tmp_path):
    (tmp_path / "a.csv").write_text("1;10;2,5\n1;11;4,5\n2;10;3,5\n2;12;1,5\n")
    (tmp_path / "b.csv").write_text("3;4;1,250\n")
    dataset = read(tmp_path, "*.csv", layout="long").dataset
    assert dataset.entries.value_at(2, dataset.col_ids.position(4)) == 1.25


@pytest.mark.parametrize(
    ("second", "options", "code", "words"),
    [
        ("user,item,rating\nc,x,good\n", {}, "invalid_value", "'b.csv': On line 2"),
        ("user,item,price\nc,x,9.5\nd,y,2\n", {}, "source_parts_differ", "'price' in 'b.csv'"),
        ("user,item,rating\nb,x,5\n", {"duplicates": "error"}, "duplicate_entry", "'b', col 'x'"),
        ("user,item,rating\nc,x,5\n", {"layout": "wide"}, "source_not_long", "'a.csv'"),
    ],
)
def test_a_bad_part_is_named(tmp_path, second, options, code, words):
    (tmp_path / "a.csv").write_text("user,item,rating\na,x,1\na,y,2\nb,x,3\n")
    (tmp_path / "b.csv").write_text(second)
    with pytest.raises(InvalidInput, match=words) as refusal:
        read(tmp_path, "*.csv", **options)
    assert refusal.value.code == code


def test_limits_hold_for_all_parts_together(tmp_path):
    write_parts(tmp_path, lines())
    with pytest.raises(TooLarge, match="MAX_ENTRIES"):
        read(tmp_path, ".", limits=ReadLimits(max_entries=5000))


@pytest.fixture
def root(tmp_path):
    for path in ("root/a/1.csv", "root/a/b/2.csv", "root/a/.3.csv", "root-other/secret.csv"):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text("user,item,rating\na,x,1\n")
    (tmp_path / "root/a/b/loop").symlink_to(tmp_path / "root/a")
    (tmp_path / "root/a/same.csv").symlink_to("1.csv")
    os.mkfifo(tmp_path / "root/a/pipe.csv")
    (tmp_path / "root/folder").symlink_to(tmp_path / "root-other")
    (tmp_path / "root/file.csv").symlink_to("../root-other/secret.csv")
    return FolderRoot(tmp_path / "root")


def test_patterns(root):
    assert matching(root, "a/*.csv") == ["a/1.csv"]
    assert matching(root, "a") == matching(root, "./a/**/?.csv") == ["a/1.csv", "a/b/2.csv"]
    assert matching(root, "a/same.csv") == ["a/same.csv"]
    for pattern in ("", "a/*.parquet", "missing/1.csv", "a/1.csv/x", "a\0"):
        with pytest.raises(InvalidInput, match="No file matches"):
            matching(root, pattern)


@pytest.mark.parametrize(
    "pattern",
    [
        "../root-other/*",
        "a/../../root-other",
        "ABSOLUTE",
        "file.csv",
        "folder/s*",
        "folder/no",
        "**",
    ],
)
def test_nothing_leads_outside_the_root(root, pattern):
    pattern = pattern.replace("ABSOLUTE", str(root.path.with_name("root-other")))
    with pytest.raises(InvalidInput) as refusal:
        matching(root, pattern)
    assert refusal.value.code == "source_outside_root"
    assert "secret" not in refusal.value.detail


def test_a_link_made_after_the_listing_is_refused(root):
    (path,) = matching(root, "a/b/2.csv")
    (root.path / path).unlink()
    (root.path / path).symlink_to(root.path / "file.csv")
    with pytest.raises(InvalidInput, match="outside"), root.opened(path):
        pass


@pytest.mark.parametrize(
    ("body", "pattern"),
    [
        ('{"source": "a/*.csv"}', "a/*.csv"),
        ('{"source": "a", "target": "b", "weight": 1}', None),
        ('{"source": ["a"], "target": ["b"]}', None),
        ("source,target\na,b\n", None),
    ],
)
def test_edge_lists_stay_uploads(tmp_path, body, pattern):
    (tmp_path / "body").write_text(body)
    assert asked_source(tmp_path / "body") == pattern
