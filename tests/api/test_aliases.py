import threading
from concurrent.futures import ThreadPoolExecutor

import httpx

from rankfill.schemas.records import Alias
from tests.api.helpers import ok, refusal
from tests.support.service import ratings_csv, until

QUICK = {"method": "adaptive-impute", "rank": 2}
PAIRS = {"rows": [f"u{row}" for row in range(20)], "cols": [f"i{col}" for col in range(20)]}
LOOKUPS = [
    ("GET", "predictions?row=u1&col=i1", None),
    ("POST", "predictions", PAIRS),
    ("POST", "recommendations", {"rows": PAIRS["rows"] * 6, "n": 2}),
    ("POST", "fold-in", {"entries": [["i1", 5], ["i2", 1]]}),
]


def point(service, name, model_id):
    return service.http.put(f"/v1/aliases/{name}", json={"model_id": model_id})


def test_an_alias_is_set_read_listed_and_deleted(service, job):
    lookup = "/v1/models/a-name/predictions?row=u1&col=i1"
    alias = ok(point(service, "a-name", job["id"]), Alias)
    assert alias["model_id"] == ok(service.http.get("/v1/aliases/a-name"))["model_id"] == job["id"]
    assert alias in ok(service.http.get("/v1/aliases"))["items"]
    ok(service.http.get(lookup))
    refusal(service.http.delete(f"/v1/jobs/{job['id']}"), 409, "model_in_use")
    assert service.http.delete("/v1/aliases/a-name").status_code == 204
    refusal(service.http.get("/v1/aliases/a-name"), 404)
    refusal(service.http.get(lookup), 404)


def test_an_alias_needs_a_plain_name_and_a_finished_model(service, job, running_job):
    refusal(point(service, "two words", job["id"]), 422, "invalid_alias")
    refusal(point(service, "a-name", "nothing"), 404)
    refusal(point(service, "a-name", running_job), 409)


def test_swaps_under_concurrent_lookups_fail_no_request_and_mix_no_answer(service):
    datasets = [service.upload(ratings_csv(seed=seed)) for seed in (1, 2)]
    models = [service.fit(dataset, **QUICK)["id"] for dataset in datasets]
    ok(point(service, "live", models[0]))
    stop, seen = threading.Event(), [[] for _ in LOOKUPS]

    def ask(http, ref, method, path, body):
        response = http.request(method, f"/v1/models/{ref}/{path}", json=body)
        assert response.status_code == 200, response.text
        return response.headers["x-model-id"], response.content

    def keep_asking(lookup, answers):
        with httpx.Client(base_url=service.url, timeout=60, trust_env=False) as http:
            while not stop.is_set():
                answers.append(ask(http, "live", *lookup))

    def served_to_all(model_id):
        assert not any(asker.done() and asker.result() for asker in askers)
        return all(answers and answers[-1][0] == model_id for answers in seen)

    with ThreadPoolExecutor(len(LOOKUPS)) as pool:
        askers = [pool.submit(keep_asking, *pair) for pair in zip(LOOKUPS, seen, strict=True)]
        try:
            for model_id in models * 10:
                ok(point(service, "live", model_id))
                assert ask(service.http, "live", *LOOKUPS[0])[0] == model_id
                until(lambda model_id=model_id: served_to_all(model_id))
            expected = [{ask(service.http, ref, *lookup) for ref in models} for lookup in LOOKUPS]

            # A nightly refit: the job moves the alias, and the old model is deleted at once.
            refit = service.fit(datasets[0], **QUICK, alias="live", warm_start="live")["id"]
            assert ask(service.http, "live", *LOOKUPS[0])[0] == refit
            assert service.http.delete(f"/v1/jobs/{models[1]}").status_code == 204
            until(lambda: served_to_all(refit))
        finally:
            stop.set()
    for asker, lookup, answers, allowed in zip(askers, LOOKUPS, seen, expected, strict=True):
        asker.result()
        assert set(answers) == allowed | {ask(service.http, refit, *lookup)}
        assert len({content for _, content in allowed}) == 2
