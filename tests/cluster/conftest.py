import pytest

from tests.support.clusters import Cluster


@pytest.fixture(scope="module")
def cluster():
    """Two workers. A test may add and kill others, and leaves it as it found it."""
    with Cluster(workers=2) as running:
        yield running


@pytest.fixture
def client(cluster):
    with cluster.client() as connected:
        yield connected
