"""What a released service left in its store and in Redis."""

import json
import shutil
from pathlib import Path

from rankfill.schemas.records import JobRequest
from rankfill.stored.stamps import FORMAT
from tests.support.stores import folder_only

RELEASED = Path(__file__).with_name("stored") / "format-1" / "data"


@folder_only
def test_an_older_store_is_stamped_anew_and_keeps_its_name_and_keys(open_store, tmp_path):
    data = shutil.copytree(RELEASED, tmp_path / "data")
    name = json.loads((data / "format.json").read_text())["name"]

    store = open_store()

    assert store.name == name
    assert json.loads((data / "format.json").read_text()) == {"format": FORMAT, "name": name}
    (queued,) = store.jobs.page(9, status="queued").items
    as_sent = JobRequest(dataset_id=queued.dataset_id, warm_start="bayes", alias="refit")
    assert store.jobs.submit(as_sent, "refit").id == queued.id
