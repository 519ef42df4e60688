"""The dashboard in a real browser, against the real service."""

import re

from playwright.sync_api import expect

from tests.dashboard.steps import button, chart, choose_file, fit, fits_a_phone, look_up, status
from tests.support.service import ENDLESS, SMALL_CSV, until

MARKUP = "<b>x</b>"


def enter_key(page, key):
    page.get_by_label("API key").fill(key)
    button(page, "Use this key").click()


def test_from_upload_to_prediction_with_markup_shown_as_text(page, service):
    hostile = SMALL_CSV.replace(b"u0,", b"<b>x</b>,").replace(b",i1,", b",<i>a&b=c</i>,")
    page.goto(service.url)
    choose_file(page, hostile, "<u>ratings.csv")
    main = page.get_by_role("main")
    expect(main.get_by_role("heading", level=1)).to_have_text("<u>ratings.csv")
    expect(main).to_contain_text("long: one entry a line")
    expect(main).to_contain_text(f"First rows{MARKUP}")
    expect(chart(page, "Scree plot").locator(".point")).not_to_have_count(0)
    assert page.locator("b, i, u").count() == 0

    expect(main).to_contain_text("A fit finds its own rank")
    job = fit(page, service)
    assert job["result"]["recommend_by"] == "relevance"
    for description in ("Relative change", "RMSE by iteration", "Thresholds"):
        expect(chart(page, description).locator(".js-line")).not_to_have_count(0)
    holdout = job["result"]["holdout"]
    candidates = page.get_by_role("group", name="Candidates").locator("tbody tr")
    expect(candidates).to_have_count(len(holdout["candidates"]) + 1)
    expect(candidates.first).to_contain_text(f"{job['result']['method']} chosen")
    expect(candidates.last).to_contain_text(f"{holdout['baseline_rmse']:#.4g}")

    cell = {"row": MARKUP, "col": "<i>a&b=c</i>"}
    answer = service.http.get(f"/v1/models/{job['id']}/predictions", params=cell).json()
    assert answer["basis"] == "model"
    look_up(page, user=cell["row"], item=cell["col"])
    expect(page.locator(".prediction")).to_contain_text(f"for {MARKUP} and <i>a&b=c</i>")
    expect(page.locator(".prediction strong")).to_have_text(f"{answer['value']:#.4g}")
    top = service.http.get(
        f"/v1/models/{job['id']}/recommendations", params={"row": MARKUP, "n": 5}
    ).json()
    listed = page.get_by_role("group", name="Top N").locator("td > .id")
    expect(listed).to_have_text([item["col"] for item in top["items"]])
    assert page.locator("b, i, u").count() == 0

    look_up(page, user="nobody", item="i2")
    expect(page.locator(".prediction")).to_contain_text("The user is unknown")
    page.get_by_label("Order by").select_option("value")
    look_up(page)
    expect(main).to_contain_text("Highest values for an unknown user")
    fits_a_phone(page)


def test_a_running_job_is_plotted_live_and_can_be_cancelled(page, service):
    job_id = service.submit(service.upload(), **ENDLESS)
    try:
        page.goto(f"{service.url}/#job/{job_id}")
        expect(page.get_by_role("banner")).to_contain_text(re.compile(r"1 worker\s*1 running"))
        convergence = chart(page, "Relative change")
        last_plotted = "plot => plot.data?.at(-1).x.at(-1) ?? 0"
        first = until(lambda: convergence.evaluate(last_plotted))
        until(lambda: convergence.evaluate(last_plotted) > first)
        button(page, "Cancel job").click()
        expect(status(page)).to_have_text("cancelled")
    finally:
        service.http.post(f"/v1/jobs/{job_id}/cancel")

    page.once("dialog", lambda question: question.accept())
    button(page, "Delete").click()
    until(lambda: service.http.get(f"/v1/jobs/{job_id}").status_code == 404)


def test_refusals_are_shown_and_can_be_put_right(page, service):
    page.goto(f"{service.url}/#job/gone")
    expect(page.get_by_role("heading", level=1)).to_have_text("Nothing here")

    dropped = page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], "dropped.csv"));
            return transfer;
        }""",
        SMALL_CSV.decode() + f"u1,new,{MARKUP}\n",
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    expect(page.get_by_role("region", name="Upload").get_by_role("alert")).to_contain_text(MARKUP)

    page.get_by_text("Reading options").click()
    page.get_by_label("Missing value").fill(MARKUP)
    button(page, "Read the file again").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("dropped.csv")

    page.get_by_label("Rank").fill("500")
    button(page, "Start job").click()
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("largest rank allowed")

    page.get_by_label("Rank").fill("")
    page.get_by_label("Method").select_option("generalized-soft-impute")
    page.get_by_label("Thresholds").fill("0.5, 1")
    page.get_by_text("More options").click()
    page.get_by_label("Bounds").fill("none")
    button(page, "Start job").click()
    expect(status(page)).to_have_text("succeeded")
    params = service.job(page.url.rpartition("/")[2])["params"]
    assert (params["thresholds"], params["bounds"]) == ([0.5, 1], None)

    # One file's options must not shape the next file unnoticed.
    choose_file(page, name="next.csv")
    expect(page.get_by_label("Missing value")).to_have_value("")


def test_keys_and_an_outage(page, start_service):
    service = start_service(api_key="full-key", read_api_key="read-key")
    page.goto(service.url)
    dialog = page.get_by_role("dialog")
    enter_key(page, "wrong")
    expect(dialog.get_by_role("alert")).to_contain_text("does not know this key")

    enter_key(page, "read-key")
    expect(page.get_by_role("heading", level=1)).to_have_text(
        "Recommend, predict, and fill in gaps"
    )
    choose_file(page)
    expect(page.get_by_role("region", name="Upload")).to_contain_text("may only read")

    job = service.fit(service.upload(name="by curl"), method="adaptive-impute", rank=2)
    page.locator("#jobs").get_by_role("link", name="by curl").click()
    look_up(page, user="u1", item="i2")
    expect(page.locator(".prediction")).to_contain_text("for u1 and i2")
    with page.expect_download() as download:
        page.get_by_role("link", name="completed matrix").click()
    export = service.http.get(f"/v1/models/{job['id']}/export?what=completed&format=csv")
    assert download.value.path().read_bytes() == export.content
    assert download.value.suggested_filename in export.headers["Content-Disposition"]

    with page.expect_navigation():
        button(page, "Change read-only key").click()
        enter_key(page, "full-key")
    choose_file(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("ratings.csv")

    service.stop()
    expect(page.locator("#outage")).to_contain_text("does not answer")


def test_the_page_admits_nothing_from_elsewhere(service):
    policy = service.http.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert service.http.get("/dashboard/__init__.py").status_code == 404
