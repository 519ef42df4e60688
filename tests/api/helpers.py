"""Checks and parsers that the API's tests share."""

import json
import os
import socket

from prometheus_client.parser import text_string_to_metric_families

from rankfill.schemas.operations import Problem

KEY, READ_KEY = "the-full-key", "the-read-key"
LIMITS = {
    "max_batch": 12,
    "max_rank": 4,
    "max_queue": 1,
    "max_streams": 2,
    "max_upload_bytes": 20_000,
    "max_json_bytes": 2_000,
}


def ok(response, schema=None, status=200):
    """The body of a success, which has exactly the fields of `schema` if one is given."""
    assert response.status_code == status, response.text
    if schema:
        parsed = schema.model_validate_json(response.content, strict=True)
        assert parsed.model_dump(mode="json") == response.json()
    return response.json()


def refusal(response, status, code=None):
    """The detail of a well-formed problem document with this status and code."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = Problem.model_validate_json(response.content)
    assert (problem.status, problem.code) == (status, code or problem.code)
    assert problem.request_id == response.headers["x-request-id"]
    return problem.detail


def events(response):
    """Each server-sent event, as (name, id, data)."""
    assert response.status_code == 200
    assert response.headers["content-type"].startswith("text/event-stream")
    fields = {}
    for line in response.iter_lines():
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        elif "data" in fields:
            yield fields["event"], fields.get("id"), json.loads(fields["data"])
            fields = {}


def samples(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples]


def metric(service, name, **labels):
    matching = (s for s in samples(service) if labels.items() <= s.labels.items())
    return sum(sample.value for sample in matching if sample.name == name)


def send_head(service, line, *headers):
    """A connection on which a request's head has been sent, for what no polite client does."""
    connection = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    lines = [f"{line} HTTP/1.1", "Host: localhost", f"Authorization: Bearer {KEY}", *headers]
    connection.sendall("\r\n".join([*lines, "", ""]).encode())
    return connection


def uploads_on_disk(service):
    return [folder for folder, _, files in os.walk(service.data_dir) if "upload" in files]
