"""A small shop that tells rankfill what its visitors do, and shows each of them a list.

With rankfill running, and RANKFILL_URL set unless it is on port 8000:

    python examples/shop.py events.csv products.csv    # once: fit, and name the model `shop`
    uvicorn examples.shop:shop --port 9000

`events.csv` has the columns user, item and event, and `products.csv` item, title and in_stock.
"""

import sys
from typing import Literal

from fastapi import FastAPI

from rankfill import AsyncClient, Client

ALIAS = "shop"


def open_shop(events: str, products: str) -> None:
    with Client() as client:
        dataset = client.upload(events, event_weight=["cart:3", "purchase:5"])
        dataset = client.attach_features(dataset, "col", products)
        client.wait(client.submit(dataset, alias=ALIAS))
        client.set_policy(ALIAS, refit_after_entries=10_000, refit_every_seconds=86_400, keep=1)


shop, rankfill = FastAPI(), AsyncClient()


@shop.post("/visitors/{visitor}/{event}/{product}")
async def record(visitor: str, event: Literal["view", "cart", "purchase"], product: str) -> None:
    await rankfill.post_entries(ALIAS, [{"user": visitor, "item": product, "event": event}])


@shop.get("/visitors/{visitor}/for-you")
async def for_you(visitor: str) -> list[dict[str, object]]:
    listed = await rankfill.recommend(ALIAS, visitor, 5, where="in_stock:yes", show="title")
    return [{"product": item.col, **(item.features or {})} for item in listed.items]


@shop.put("/products/{product}/sold-out")
async def sold_out(product: str) -> None:
    await rankfill.post_features(ALIAS, "col", [{"item": product, "in_stock": "no"}])


@shop.delete("/visitors/{visitor}")
async def forget(visitor: str) -> str:
    return (await rankfill.erase_row(ALIAS, visitor)).detail


if __name__ == "__main__":
    open_shop(*sys.argv[1:])
