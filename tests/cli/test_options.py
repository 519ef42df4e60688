"""Flags: where they come from, how they are read, and how quickly they are explained."""

from collections import defaultdict
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from rankfill.cli.commands import app
from rankfill.cli.options import values_for
from rankfill.cli.terminal import printable
from rankfill.errors import InvalidInput
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions
from rankfill.schemas.records import JobRequest
from tests.cli.running import succeed


def read(schema, name, typed):
    return values_for(schema, defaultdict(lambda: None, {name: typed}))


@pytest.mark.parametrize(("command", "schema"), [("complete", FitParams), ("submit", JobRequest)])
def test_every_option_has_a_flag(command, schema):
    words = CliRunner().invoke(app, [command, "--help"]).output.split()
    names = {*schema.model_fields, *ReadOptions.model_fields} - {"dataset_id"}
    assert {f"--{name.replace('_', '-')}" for name in names} <= set(words)


@pytest.mark.parametrize(
    ("schema", "name", "typed", "value"),
    [
        (JobRequest, "rank", "3", 3),
        (JobRequest, "rank", "gap", "gap"),
        (JobRequest, "bounds", "-1,5.5", (-1, 5.5)),
        (JobRequest, "bounds", "[1, 5]", (1, 5)),
        (JobRequest, "bounds", "none", None),
        (JobRequest, "center", "none", "none"),
        (JobRequest, "thresholds", "2", [2]),
        (JobRequest, "tolerance", "1e-9", 1e-9),
        (JobRequest, "holdout", ".2", 0.2),
        (JobRequest, "max_iterations", "0", 0),
        (JobRequest, "alias", "007", "007"),
        (ReadOptions, "header", False, False),
        (ReadOptions, "separator", ",", ","),
        (ReadOptions, "missing_value", ["99", "none"], ["99", "none"]),
    ],
)
def test_text_becomes_the_fields_value(schema, name, typed, value):
    assert read(schema, name, typed) == {name: value}


@pytest.mark.parametrize(
    ("name", "typed", "remedy"),
    [
        ("rank", "0", "greater than or equal to 1"),
        ("rank", "2.5", "INTEGER|auto|gap"),
        ("bounds", "1", "LOW,HIGH|auto|none"),
        ("method", "best", "adaptive-bayes"),
        ("tolerance", "nan", "finite"),
    ],
)
def test_a_bad_value_names_the_flag_and_the_remedy(name, typed, remedy):
    with pytest.raises(InvalidInput, match=f"--{name} cannot be '{typed}'") as raised:
        read(JobRequest, name, typed)
    assert remedy in raised.value.detail


def test_version():
    assert CliRunner().invoke(app, ["--version"]).output == f"rankfill {version('rankfill')}\n"


def test_help_imports_nothing_heavy():
    done = succeed("complete", "--help", PYTHONPROFILEIMPORTTIME=1)
    imported = set(done.stderr.split())
    assert "typer" in imported
    assert not {"numpy", "scipy", "numba", "polars", "httpx", "redis", "fastapi"} & imported


def test_control_characters_are_spelled_out():
    assert printable("Zoë\x1b[2J\r\n\x9b\u202e\udcff") == r"Zoë\x1b[2J\r\n\x9b\u202e\udcff"
