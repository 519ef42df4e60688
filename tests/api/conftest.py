import pytest
from playwright.sync_api import sync_playwright

from tests.api.helpers import KEY, LIMITS, READ_KEY
from tests.dashboard.browser import find_chromium
from tests.support.service import ENDLESS, Service, until


@pytest.fixture(scope="session")
def dataset_id(service):
    return service.upload()


@pytest.fixture(scope="session")
def job(service, dataset_id):
    """A succeeded job whose method has error bars."""
    return service.fit(dataset_id, method="adaptive-bayes")


@pytest.fixture(scope="session")
def model(job):
    """The path of that job's model."""
    return f"/v1/models/{job['id']}"


@pytest.fixture
def running_job(service, dataset_id):
    """The id of a job that is iterating, and will until the test ends."""
    job_id = service.submit(dataset_id, **ENDLESS)
    until(lambda: service.job(job_id)["progress"])
    yield job_id
    service.http.post(f"/v1/jobs/{job_id}/cancel")


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service with both keys, low limits, and a model under the alias `served`."""
    folder = tmp_path_factory.mktemp("guarded") / "data"
    with Service(folder, api_key=KEY, read_api_key=READ_KEY, **LIMITS) as running:
        running.ready().fit(running.upload(), method="adaptive-impute", rank=2, alias="served")
        yield running


@pytest.fixture(scope="module")
def browser():
    if not (chromium := find_chromium()):
        pytest.skip("chromium is not installed")
    # One name stands for a proxy's, and one for a name that its owner has rebound to the user's
    # machine. No other resolves.
    ours = "MAP proxy.internal 127.0.0.1, MAP rebound.test 127.0.0.1"
    names = f"--host-resolver-rules={ours}, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[names])
