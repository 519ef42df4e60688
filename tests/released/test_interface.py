"""The release's names, signatures, commands, flags and HTTP routes are all still there."""

import json
import subprocess
import sys

import pytest

from tests.api import contract
from tests.released import interface
from tests.support.service import environment

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


@pytest.fixture(scope="module")
def promised(released):
    command = [sys.executable, interface.__file__]
    return json.loads(subprocess.check_output(command, env=environment({"PYTHONPATH": released})))


def broken_calls(old, new):
    """Why a call that suited the old parameters might fail with the new, or mean another thing."""
    by_position = [each for each in new if each[1] in BY_POSITION]
    by_name = {each[0]: each for each in new if each[1] in BY_NAME}
    known = []
    for place, (name, kind, default) in enumerate(old):
        if kind in BY_NAME:
            now = by_name.get(name)
        elif kind in BY_POSITION:
            now = by_position[place] if place < len(by_position) else None
        else:
            now = next((each for each in new if each[1] == kind), None)
        known.append(now)
        if now is None:
            yield f"{name} is gone"
        elif kind in BY_POSITION and by_position[place : place + 1] != [now]:
            yield f"{name} has moved"
        elif default not in ("required", now[2]):
            yield f"{name} has another default"
    for each in new:
        if each not in known and each[2] == "required" and not each[1].startswith("VAR_"):
            yield f"{each[0]} is now required"


def test_classes_and_functions(promised):
    broken = []
    for name, old in promised["names"].items():
        new = interface.describe(name)
        for member, parameters in old.items():
            if member not in new:
                broken.append(f"{name}: {member} is gone")
            elif parameters is not None:
                reasons = broken_calls(parameters, new[member] or [])
                broken += [f"{name}: {member}: {reason}" for reason in reasons]
    assert broken == []


@pytest.mark.parametrize(
    ("function", "reasons"),
    [
        (lambda row, n=10, by=None, *, seed=0, **more: 0, []),
        (lambda row, by=None, n=10, *, seed=0: 0, ["n has moved"]),
        (lambda row, n=20, *, seed=0: 0, ["n has another default"]),
        (lambda row, n=10: 0, ["seed is gone"]),
        (lambda row, n=10, *, by, seed=0: 0, ["by is now required"]),
    ],
)
def test_a_broken_signature_is_caught(function, reasons):
    old = interface.parameters(lambda row, n=10, *, seed=0: 0)
    assert list(broken_calls(old, interface.parameters(function))) == reasons


def test_commands_and_flags(promised):
    present = interface.commands()
    assert "--what factors" in promised["commands"]["complete"]["takes"]
    for name, old in promised["commands"].items():
        assert set(old["takes"]) <= set(present[name]["takes"]), name
        assert old["needs"] == present[name]["needs"], name


def test_the_http_api(released):
    document = json.loads((released / "docs/openapi.json").read_text())
    assert contract.breaking_changes(document, contract.present_document()) == []


def test_the_api_is_compared_as_strictly_as_it_was(released):
    def comparison(root):
        source = (root / "tests/api/contract.py").read_text()
        return source[source.index("def breaking_changes") : source.index("if __name__")]

    assert comparison(contract.RECORD.parents[1]) == comparison(released)
