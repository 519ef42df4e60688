"""A body that is taken apart means what it would have meant whole."""

import json
import random
from contextlib import suppress

import pytest
from pydantic import ValidationError

from app.bodies import parse_large
from app.plain_ids import packed_if_plain
from rankfill.errors import InvalidInput
from rankfill.ids import Ids, PackedIds
from rankfill.schemas import lookups
from tests.api.helpers import ok, refusal, send_head

MANY = 20_000
AWKWARD = ["a,b", 'say "],"', "back\\", "[", "}", "é\n", " ", 7, 10**30]


def parsed_in_pieces(body):
    asked = parse_large(bytearray(body), lookups.FoldInRequest)
    return dict(asked) | {name: list(getattr(asked, name)) for name in ("entries", "cols")}


def fold_in_body(rng):
    ids = rng.choices(AWKWARD, k=3000)
    entries = [rng.choice([[name, 1.5], {"value": 2, "col": name}]) for name in ids]
    fields = {"n": 3, "entries": entries, "exclude": ids[:2], "cols": ids}
    return json.dumps(fields, indent=rng.choice([None, 1])).encode()


def test_a_body_in_pieces_is_accepted_or_refused_as_it_is_whole():
    rng, accepted = random.Random(0), 0
    for _ in range(6):
        body = fold_in_body(rng)
        asked = parse_large(bytearray(body), lookups.FoldInRequest)
        pieces = [*asked.entries.pieces, *asked.cols.pieces]
        assert len(pieces) >= 3
        for _ in range(15):
            # The seams between pieces are where a fault could be missed.
            at = rng.choice(rng.choice(pieces)[:2]) + rng.randint(-1, 1)
            put = rng.choice([b"", b" ", b",", b"]", b"}", b'"', b"\\", b"1"])
            changed = body[:at] + put + body[at + rng.randint(0, 1) :]
            try:
                whole = dict(lookups.FoldInRequest.model_validate_json(changed))
            except ValidationError:
                with pytest.raises(ValueError, match=r"JSON|Input|larger|known|required|items"):
                    parsed_in_pieces(changed)
            else:
                assert parsed_in_pieces(changed) == whole
                accepted += 1
    assert accepted > 10


@pytest.mark.parametrize("indent", [None, 1])
def test_plain_ids_are_read_in_place_as_the_parser_reads_them(indent):
    rng, packed = random.Random(0), 0
    ids = rng.choices(["u1", "a,b", "]", "", " 7 ", 0, 7, 10**19], k=1500)
    body = json.dumps({"cols": [], "rows": ids}, indent=indent).encode()
    for _ in range(1500):
        at = rng.choice([rng.randrange(30, len(body) - 4), len(body) - rng.randint(3, 9)])
        put = rng.choice([b"", b"\xc3", b"\xc3\xa9", *(bytes([b]) for b in b' ,"\\01-.e\t\0[')])
        changed = body[:at] + put + body[at + rng.randint(0, 1) :]
        with suppress(InvalidInput):
            rows = packed_if_plain(parse_large(bytearray(changed), lookups.PredictionsRequest).rows)
            if isinstance(rows, PackedIds):
                assert list(rows) == list(map(str, json.loads(changed)["rows"]))
                packed += 1
    assert 200 < packed < 1000


def test_packed_ids_are_found_where_plain_ones_are():
    ids = Ids(["7", "8.0", "8", "é", "\0", *map(str, range(100, 60_000))])
    asked = ["7.0", "8.0", "9.0", ".0", "", "é", "e", "\0", "\0\0", *map(str, range(70_000))]
    assert ids.positions(PackedIds.of(asked)).tolist() == list(map(ids.position, asked))


def test_a_comma_after_a_full_piece_is_refused():
    with pytest.raises(InvalidInput, match="trailing comma"):
        parsed_in_pieces(b'{"entries": [], "cols": ["%b",]}' % (b"x" * 40_000))


def test_of_two_fields_of_one_name_the_later_counts():
    body = b'{"entries": [], "cols": %b, "c\\u006fls": [1]}' % str([2] * MANY).encode()
    assert parsed_in_pieces(body)["cols"] == [1]


def test_a_long_batch_gives_what_a_short_one_does(service, model):
    pairs = {"rows": ["u1", "nobody", 7], "cols": ["i1", "i2", "nothing"]}
    short = ok(service.http.post(f"{model}/predictions", json=pairs))
    many = {name: ids * MANY for name, ids in pairs.items()}
    long = ok(service.http.post(f"{model}/predictions", json=many))
    assert long == {name: answers * MANY for name, answers in short.items()}


def test_long_filters_and_entries_give_what_short_ones_do(service, model):
    filters = {"exclude": ["i1", "nothing"], "candidates": ["i1", "i2", "i3", "i4", "none"]}
    new_row = {"entries": [["i5", 4], ["nothing", 1]], "cols": ["i9", "no", "i2", "non"]}
    for route, lists, rest in (
        ("recommendations", filters, {"rows": ["u1", "u2"], "include_seen": True}),
        ("fold-in", filters | new_row, {}),
    ):
        short = ok(service.http.post(f"{model}/{route}", json=lists | rest))
        many = {name: members * MANY for name, members in lists.items()}
        long = ok(service.http.post(f"{model}/{route}", json=many | rest))
        assert long == {k: v * MANY if k in ("values", "std") else v for k, v in short.items()}


def test_a_late_fault_is_named_by_its_place_and_nothing_is_answered(service, model):
    entries = [["i1", 1]] * MANY + [{"col": "i1", "value": 1, "weight": 2}]
    response = service.http.post(f"{model}/fold-in", json={"entries": entries})
    assert refusal(response, 422).startswith(f"entries[{MANY}].weight:")
    response = service.http.post(f"{model}/recommendations", json={"rows": ["u1"] * MANY + [[]]})
    assert refusal(response, 422).startswith("rows: Input should be a list of ids")


def test_a_list_is_counted_before_it_is_parsed(service, model):
    body = b'{"cols": [], "rows": [%b?]}' % (b"[]," * 1_000_000)
    response = service.http.post(f"{model}/predictions", content=body)
    assert "rows would hold 1,000,001" in refusal(response, 413, "batch_too_large")


def test_only_lists_of_ids_and_entries_may_be_long(service, model):
    refusal(service.http.post("/v1/jobs", json={"bounds": [[]] * 10**5}), 413, "body_too_large")
    names = {f"name{number}": "" for number in range(100)}
    assert "names" in refusal(service.http.get(f"{model}/recommendations", params=names), 422)
    with send_head(service, "GET /healthz", "Cookie: " + "x" * 2**20) as connection:
        assert connection.recv(12) == b"HTTP/1.1 400"
