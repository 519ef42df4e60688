import pytest

from rankfill.errors import RankfillError
from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.tables import read_file


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes from a file with no extension. Keywords are options or limits."""
    path = tmp_path_factory.mktemp("tables") / "upload"

    def read(content, **settings):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        limits = {name: settings.pop(name) for name in ReadLimits.model_fields.keys() & settings}
        return read_file(path, ReadOptions(**settings), ReadLimits(**limits))

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The error that reading raises."""

    def refusal(content, **settings):
        with pytest.raises(RankfillError) as raised:
            read(content, **settings)
        return raised.value

    return refusal
