"""`rankfill submit`, as a process, against the real service."""

import json
import re
import signal

from tests.cli.running import fail, on_a_terminal, succeed
from tests.support.service import ENDLESS, RANKFILL, SMALL_CSV, Process, free_port, until


def test_it_prints_the_result_and_imports_no_numerical_library(service, ratings):
    done = succeed("submit", ratings, "--url", service.url, PYTHONPROFILEIMPORTTIME=1)
    job = service.job(re.search(r"^Model +(\S+)$", done.stdout, re.MULTILINE)[1])
    assert f"{job['result']['method']}, rank {job['result']['rank']}" in done.stdout
    assert f"RMSE {job['result']['holdout']['rmse']:.4g}" in done.stdout
    assert not {"\x1b", "\r"} & set(done.stdout + done.stderr)
    imported = set(done.stderr.split())
    assert "httpx" in imported
    assert not {"numpy", "scipy", "numba", "polars"} & imported


def test_options_reach_the_service(service, tmp_path):
    output = tmp_path / "out.csv"
    flags = ["--method", "adaptive-impute", "--bounds", "none", "--alias", "piped", "--name", "n"]
    flags += ["--missing-value", 1, "--missing-value", 2, "--json", "-o", output]
    job = json.loads(
        succeed("submit", "-", *flags, stdin=SMALL_CSV, url=service.url, rank=2).stdout
    )
    assert job["params"] == service.job(job["id"])["params"]
    assert (job["params"]["rank"], job["params"]["bounds"]) == (2, None)
    assert (job["dataset"]["name"], job["dataset"]["min"]) == ("n", 3)
    assert output.read_bytes() == service.http.get("/v1/models/piped/export?what=completed").content


def test_a_terminal_gets_a_bar_and_users_text_as_text(service, tmp_path):
    path = tmp_path / "[bold]\x1b[2J.csv"
    wide = ["id,a,b,c,d,[/red]:smile:", *(f"r{n},{n},{2 * n},,{n % 3},word" for n in range(9))]
    path.write_text("\n".join(wide))
    screen = on_a_terminal("submit", path, "--url", service.url)
    assert "━" in screen
    assert r"Uploading [bold]\x1b[2J.csv" in screen
    assert "\x1b[2J" not in screen
    assert re.search(r"Warning: .*\[/red\]:smile:", screen)


def test_a_refused_job_gives_the_servers_reason_and_stores_nothing(service, ratings):
    message = fail("submit", ratings, "--rank", 20, "--name", "refused", url=service.url)
    assert "largest rank allowed is 19" in message
    newest = service.http.get("/v1/datasets").json()["items"]
    assert "refused" not in [dataset["name"] for dataset in newest]


def test_a_failed_job_fails_the_command(service, ratings, tmp_path):
    flags = ["--timeout-seconds", 0.1, "-o", tmp_path / "out.csv"]
    assert "failed" in fail("submit", ratings, *flags, url=service.url, **ENDLESS)
    assert list(tmp_path.iterdir()) == [ratings]


def test_options_are_checked_before_the_upload(ratings):
    url = f"http://127.0.0.1:{free_port()}"
    assert "'als' is for" in fail("submit", ratings, "--solver", "als", url=url)
    assert f"Cannot connect to {url}" in fail("submit", ratings, url=url)


def test_it_says_that_no_worker_runs_and_ctrl_c_cancels(start_service, ratings):
    idle = start_service(workers=0, api_key="secret")
    assert "needs a key" in fail("submit", ratings, url=idle.url)
    with Process(RANKFILL, "submit", ratings, url=idle.url, api_key="secret") as command:
        until(lambda: "worker" in command.log())
        assert command.stop(signal.SIGINT) == 130
        [job] = idle.http.get("/v1/jobs").json()["items"]
        assert job["status"] == "cancelled"
        assert f"Cancelled job {job['id']}" in command.log()
