"""`rankfill serve --demo`."""

import json
import re
import subprocess

from tests.support.service import START_SECONDS, Service, environment, until

KEY = "the-demo-key"


def test_the_demo_solves_a_sample_and_its_curl_lines_work(tmp_path):
    with Service(tmp_path / "data", "--demo", api_key=KEY) as service:
        until(lambda: "Dashboard:" in service.log() or "stopped" in service.log(), START_SECONDS)
        printed = service.log()
        job = service.job(service.http.get("/v1/aliases/demo").json()["model_id"])
        assert job["result"]["holdout"]["rmse"] < 0.9 * job["result"]["holdout"]["baseline_rmse"]
        assert job["result"]["ranking"]["ndcg"] > 1.3 * job["result"]["ranking"]["popular_ndcg"]
        assert job["result"]["warnings"] == []
        assert re.search(
            rf"^ +{job['result']['iterations']} +{job['result']['rank']} ", printed, re.M
        )
        assert KEY not in printed

        shell = environment({"api_key": KEY, "NO_PROXY": "127.0.0.1"})
        lines = re.findall(r"^ +(curl .*)$", printed, re.MULTILINE)
        *lists, prediction, newcomer = (
            json.loads(subprocess.check_output(line, shell=True, env=shell)) for line in lines
        )
        assert prediction["basis"] == "model"
        assert [len(answer["items"]) for answer in (*lists, newcomer)] == [5, 5, 5, 5]
        assert lists[0]["items"][0]["because"]
        assert lists[0]["items"][0]["features"]["title"].startswith("The ")
