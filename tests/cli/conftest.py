import pytest

from tests.support.service import SMALL_CSV


@pytest.fixture
def ratings(tmp_path):
    path = tmp_path / "ratings.csv"
    path.write_bytes(SMALL_CSV)
    return path
