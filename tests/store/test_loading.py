"""Lookups that wait for a model to be loaded."""

import asyncio
import threading

import pytest

from rankfill.service.catalog import model_cache, models
from tests.support.stores import add_model, folder_only

pytestmark = folder_only


class Gate:
    """Holds up the calls of a function that name something, until it is opened."""

    def __init__(self, monkeypatch, owner, function, name):
        self.opened, self.calls, real = threading.Event(), 0, getattr(owner, function)

        def held(*arguments):
            if name in arguments[-1]:
                self.calls += 1
                assert self.opened.wait(30)
            return real(*arguments)

        monkeypatch.setattr(owner, function, held)

    async def reached(self):
        async with asyncio.timeout(30):
            while not self.calls:
                await asyncio.sleep(0.005)


def test_waiters_share_one_load_and_hold_up_no_other_model(store, monkeypatch):
    slow, quick = add_model(store, alias="live"), add_model(store)
    gate = Gate(monkeypatch, models, "load_arrays", slow)

    async def ask():
        waiting = [asyncio.create_task(store.models.get(ref)) for ref in [slow, "live"] * 100]
        await gate.reached()
        assert (await store.models.get(quick)).id == quick
        assert not any(task.done() for task in waiting)
        waiting.pop(0).cancel()
        gate.opened.set()
        return await asyncio.gather(*waiting)

    assert {served.id for served in asyncio.run(ask())} == {slow}
    assert gate.calls == 1


def test_who_asks_after_a_swap_is_not_answered_by_an_earlier_load(store, monkeypatch):
    old, new = add_model(store, alias="live"), add_model(store)
    gate = Gate(monkeypatch, models, "load_arrays", old)

    async def ask():
        before = asyncio.create_task(store.models.get("live"))
        await gate.reached()
        store.aliases.put("live", new)
        after = asyncio.create_task(store.models.get("live"))
        await asyncio.sleep(0)
        gate.opened.set()
        return (await before).id, (await after).id

    assert asyncio.run(ask()) == (old, new)


@pytest.mark.parametrize("announced", [False, True])
def test_a_hanging_store_holds_up_an_open_model_only_if_it_has_changed(
    store, monkeypatch, announced
):
    monkeypatch.setattr(model_cache, "_TRUST_SECONDS", 0)
    monkeypatch.setattr(model_cache, "_CONFIRM_SECONDS", 0.01)
    add_model(store, alias="live")
    store.models.load("live")
    gate = Gate(monkeypatch, store.aliases, "model_id", "live")
    if announced:
        store.models.forget("live")

    async def answers():
        lookup = asyncio.create_task(store.models.get("live"))
        done, _ = await asyncio.wait([lookup], timeout=0.2 if announced else 20)
        gate.opened.set()
        await lookup
        return bool(done)

    assert asyncio.run(answers()) != announced
