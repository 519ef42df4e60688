"""The released source, which these tests hold the present code against."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest

RELEASE = "ae83769adeaa47d9a417b069f391e9968d681409"
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """A folder with the release's files. Without its commit the test skips, or fails under CI."""
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"this needs git, and a clone that holds commit {RELEASE}")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder
