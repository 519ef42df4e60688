"""Requests as plain tools really send them."""

import json
import subprocess

import pytest

from tests.api.helpers import send_head
from tests.support.service import ratings_csv

PAIRS = '{"rows": ["u1"], "cols": ["i1"]}'


def curl(*arguments):
    command = ["curl", "--silent", "--noproxy", "*", *arguments]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.parametrize(
    "arguments",
    [
        ("-d", PAIRS),
        ("-d", PAIRS, "-H", "Content-Type:"),
        ("-d", f"\ufeff{PAIRS}"),
        ("-d", PAIRS, "--http1.0"),
        ("-d", PAIRS, "--http2"),
        ("-d", PAIRS, "--http2", "-H", "Transfer-Encoding: chunked"),
    ],
)
def test_curl_can_post_json(service, model, arguments):
    assert curl(*arguments, f"{service.url}{model}/predictions")["basis"] == ["model"]


@pytest.mark.parametrize(
    "arguments",
    ["--data-binary @FILE", "-F file=@FILE", "-X POST -T FILE", "--http2 -F file=@FILE"],
)
def test_curl_can_upload(service, tmp_path, arguments):
    content, file = ratings_csv(rows=500, cols=400), tmp_path / "ratings.csv"
    file.write_bytes(content)
    words = [word.replace("FILE", str(file)) for word in arguments.split()]
    assert curl(*words, f"{service.url}/v1/datasets")["entries"] == content.count(b"\n") - 1


@pytest.mark.parametrize("line", ["GET /v1/jobs?cursor=Zoë", "GET /v1/jobs?a b", "CONNECT /"])
def test_a_request_that_is_not_valid_http_is_told_what_to_do(service, line):
    with send_head(service, line) as connection:
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 400")
    assert b"application/problem+json" in head
    assert "percent-encode" in json.loads(body)["detail"]
