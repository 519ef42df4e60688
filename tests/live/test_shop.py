"""The example shop, run as its docstring says."""

import random
import sys
from contextlib import suppress
from pathlib import Path

import httpx

from tests.support.service import Process, free_port, until

ROOT = Path(__file__).parents[2]


def test_a_visitor_sees_what_suits_them_and_is_in_stock(service, tmp_path):
    chance, aisles = random.Random(0), ("tea", "tools", "toys")
    events = [
        f"v{visitor},{aisles[visitor % 3]}{number},{chance.choice(['view', 'cart', 'purchase'])}"
        for visitor in range(90)
        for number in chance.sample(range(12), 5)
    ]
    products = [f"{aisle}{k},Fine {aisle} no. {k},yes" for aisle in aisles for k in range(12)]
    (tmp_path / "events.csv").write_text("\n".join(["user,item,event", *events]))
    (tmp_path / "products.csv").write_text("\n".join(["item,title,in_stock", *products]))
    files, port = (tmp_path / "events.csv", tmp_path / "products.csv"), free_port()
    with Process(sys.executable, "examples/shop.py", *files, cwd=ROOT, url=service.url) as opening:
        assert opening.process.wait(120) == 0
    serve = (sys.executable, "-m", "uvicorn", "examples.shop:shop", "--port", port)
    with (
        Process(*serve, cwd=ROOT, url=service.url),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as shop,
    ):

        def for_ann():
            with suppress(httpx.ConnectError):
                return shop.get("/visitors/ann/for-you").json()

        popular = until(for_ann)
        shop.post("/visitors/ann/purchase/toys1").raise_for_status()
        own = for_ann()
        assert all(item["title"].startswith("Fine toys") for item in own)
        assert (
            service.http.get("/v1/aliases/shop/entries?row=ann").json()["entries"][0]["value"] == 5
        )
        shop.put(f"/products/{own[0]['product']}/sold-out").raise_for_status()
        assert for_ann()[:4] == own[1:]
        assert "no longer served" in shop.delete("/visitors/ann").json()
        assert for_ann()[0] in popular
