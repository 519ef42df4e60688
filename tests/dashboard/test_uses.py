"""A click log, a spreadsheet and a live alias, each from start to end in a real browser."""

import random
import re

import pytest
from playwright.sync_api import expect
from pydantic import ByteSize, TypeAdapter

from tests.dashboard.steps import (
    button,
    chart,
    choose_file,
    file_of,
    fit,
    fits_a_phone,
    grid,
    look_up,
)
from tests.relevance.logs import clubs

CLICKS = "\n".join(["shopper,product", *(f"s{i},p{j}" for i, j in zip(*clubs(), strict=True))])
PRODUCTS = "\n".join(
    ["product,title,aisle", *(f"p{j},<b>Thing</b> no {j},a{j % 3}" for j in range(95))]
)


def size_beside(link):
    text = link.locator("..").inner_text().rpartition("about ")[2]
    return TypeAdapter(ByteSize).validate_python(text)


def test_a_click_log_with_titles(page, service):
    page.goto(service.url)
    choose_file(page, CLICKS.encode(), "clicks.csv")
    main = page.get_by_role("main")
    expect(main).to_contain_text("interactions: who touched what")
    expect(main).to_contain_text("Distinct shopper240")
    expect(page.get_by_label("Method")).to_have_count(0)
    page.get_by_label("With a line for").select_option(label="each product")
    page.get_by_label("File of features").set_input_files(file_of(PRODUCTS.encode(), "p.csv"))
    button(page, "Attach").click()
    expect(grid(page, "Features of each product")).to_contain_text("aislecategory3")
    fits_a_phone(page)

    job = fit(page, service)
    ranking = job["result"]["ranking"]
    scores = grid(page, "Ranking scores").locator("td:nth-child(2)")
    expect(scores).to_have_text([f"{ranking[name]:#.4g}" for name in ("ndcg", "popular_ndcg")])
    expect(main.get_by_role("listitem")).to_contain_text(["Tuning on a holdout", "every entry"])
    expect(main).not_to_contain_text("RMSE", use_inner_text=True)

    look_up(page, shopper="s4", product="p92", **{"Only where": "aisle:a2"})
    query = {"row": "s4", "n": 5, "where": "aisle:a2", "show": "title"}
    top = service.http.get(f"/v1/models/{job['id']}/recommendations", params=query).json()
    listed = grid(page, "Top N").locator("td:first-child")
    expect(listed).to_contain_text([item["features"]["title"] for item in top["items"]])
    expect(grid(page, "Similar")).to_contain_text("Most like p92")
    look_up(page, **{"Only where": ""})
    expect(listed.first).to_contain_text("because of <b>Thing</b> no")
    assert page.locator("b").count() == 0
    fits_a_phone(page)
    look_up(page, **{"Only where": "price<3"})
    expect(main.get_by_role("alert")).to_contain_text("aisle")

    link = page.get_by_role("link", name="every top 10")
    with page.expect_download() as download:
        link.click()
    assert download.value.path().stat().st_size == pytest.approx(size_beside(link), rel=0.5)


def spreadsheet(rows=60):
    chance, lines = random.Random(0), ["name,size,height,<i>weight</i>"]
    for row in range(rows):
        height = chance.randrange(150, 200)
        cells = [f"n{row}", "tall" if height > 175 else "short", height, height - 100 + row % 3]
        if row % 5 == 0:
            cells[1 + row % 3] = ""
        lines.append(",".join(map(str, cells)))
    return "\n".join([*lines, ""]).encode()


def test_a_table_comes_back_filled(page, service):
    page.goto(service.url)
    page.get_by_label("It holds").select_option("table")
    choose_file(page, spreadsheet(), "people.csv")
    expect(page.get_by_role("main")).to_contain_text("Gaps12")
    job = fit(page, service)

    rows = service.http.get(f"/v1/models/{job['id']}/table").json()["rows"]
    fills = [rows[row][1 + row % 3] for row in range(0, 50, 5)]
    marks = grid(page, "Filled table").locator("mark")
    expect(marks).to_have_text(fills[:5])
    button(page, "Next").click()
    expect(marks).to_have_text(fills[5:])
    expect(grid(page, "Columns").locator("tbody tr")).to_have_count(3)
    expect(grid(page, "Columns")).to_contain_text("wrong")
    expect(page.get_by_text("Try the model")).to_be_hidden()
    assert page.locator("i").count() == 0
    fits_a_phone(page)

    link = page.get_by_role("link", name="Download people.csv")
    with page.expect_download() as download:
        link.click()
    assert download.value.suggested_filename == "people-filled.csv"
    assert download.value.path().stat().st_size == pytest.approx(size_beside(link), rel=0.2)


def test_an_alias_shows_what_is_pending_and_what_it_has_served(page, service):
    dataset = service.upload(CLICKS.encode(), name="shop.csv")
    first, second = (service.fit(dataset, alias="a.shop", seed=seed) for seed in (1, 2))
    try:
        page.goto(service.url)
        page.locator("#aliases").get_by_role("link", name="a.shop").click()
        ndcgs = [f"{job['result']['ranking']['ndcg']:#.4g}" for job in (second, first)]
        expect(grid(page, "Models served").locator("td:nth-child(4)")).to_have_text(ndcgs)
        expect(chart(page, "NDCG over time").locator(".point")).to_have_count(2)
        service.http.post("/v1/aliases/a.shop/entries", content=b"shopper,product\nx,p1\nx,p4\n")
        expect(page.get_by_role("main")).to_contain_text(f"Serves{second['id']}")
        expect(page.get_by_role("main")).to_contain_text("Pending2")
        expect(page.locator("#aliases")).to_contain_text(re.compile(r"shop\.csv.*2 pending"))
        fits_a_phone(page)

        button(page, "Refit now").click()
        look_up(page, shopper="x")
        expect(grid(page, "Top N")).to_contain_text("Most relevant for x")
    finally:
        service.http.delete("/v1/aliases/a.shop")
