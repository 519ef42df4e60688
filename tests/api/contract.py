"""Find what would break a client that was written against an earlier OpenAPI document.

`python -m tests.api.contract` records the present API in docs/openapi.json.
"""

import json
import math
from pathlib import Path

from app.factory import create_app
from rankfill.service.settings import Settings

RECORD = Path(__file__).resolve().parents[2] / "docs" / "openapi.json"

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def recorded_document():
    return json.loads(RECORD.read_text())


def present_document():
    return create_app(Settings()).openapi()


def breaking_changes(old, new):
    """One line for each request that is now refused, and each answer that could now surprise."""
    old, new = _operations(old), _operations(new)
    return [
        f"{name}: {change}"
        for name, operation in old.items()
        for change in (_changes(operation, new[name]) if name in new else ["is gone"])
    ]


def _operations(document):
    def inline(node):
        if isinstance(node, list):
            return [inline(member) for member in node]
        if not isinstance(node, dict):
            return node
        named = node.get("$ref", "").rpartition("/")[2]
        own = {key: inline(value) for key, value in node.items() if key != "$ref"}
        return inline(document["components"]["schemas"][named]) | own if named else own

    return {
        f"{method.upper()} {path}": inline(operation)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }


def _changes(old, new):
    if old["operationId"] != new["operationId"]:
        yield "its operationId changed"
    yield from _misfits(_parameters(old), _parameters(new), "parameters", answer=False)
    old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
    if new_body.get("required") and not old_body.get("required"):
        yield "a body is now required"
    yield from _content_changes(old_body, new_body, "body", answer=False)
    for status, response in old["responses"].items():
        if status in new["responses"]:
            yield from _content_changes(response, new["responses"][status], status, answer=True)
        elif status.startswith("2"):
            yield f"{status} is gone"


def _parameters(operation):
    """An operation's parameters, as the schema of one object."""
    parameters = {f"{p['in']}.{p['name']}": p for p in operation.get("parameters", [])}
    return {
        "properties": {name: p["schema"] for name, p in parameters.items()},
        "required": [name for name, p in parameters.items() if p.get("required")],
    }


def _content_changes(old, new, where, answer):
    for kind, content in old.get("content", {}).items():
        if kind not in new.get("content", {}):
            yield f"{where} as {kind} is gone"
            continue
        before, after = content.get("schema", {}), new["content"][kind].get("schema", {})
        yield from _misfits(*((after, before) if answer else (before, after)), where, answer)


def _misfits(sent, expected, where, answer):
    """Why a value of the schema `sent` might not suit a reader of the schema `expected`."""
    if not answer and "default" in sent and sent["default"] != expected.get("default"):
        yield f"{where} has another default"
    for form in sent.get("anyOf", [sent]):
        form = {key: value for key, value in form.items() if key != "default"}
        tries = [
            list(_form_misfits(form, option, where, answer))
            for option in expected.get("anyOf", [expected])
        ]
        yield from min(tries, key=len)


def _form_misfits(sent, expected, where, answer):
    types = (sent.get("type"), expected.get("type", sent.get("type")))
    if types[0] != types[1] and types != ("integer", "number"):
        yield f"{where} has another type"
    if _choices(expected) and not (_choices(sent) and _choices(sent) <= _choices(expected)):
        yield f"{where} has other choices"
    for limits, sign in ((LOWER_LIMITS, 1), (UPPER_LIMITS, -1)):
        for limit in set(limits) & set(expected):
            if sign * sent.get(limit, -sign * math.inf) < sign * expected[limit]:
                yield f"{where} has another {limit}"
    for rule in {"pattern", "format"} & set(expected):
        if sent.get(rule) != expected[rule]:
            yield f"{where} has another {rule}"
    if "items" in expected:
        yield from _misfits(sent.get("items", {}), expected["items"], f"{where}[]", answer)
    for pair in zip(sent.get("prefixItems", []), expected.get("prefixItems", []), strict=False):
        yield from _misfits(*pair, f"{where}[]", answer)

    for name in set(expected.get("required", [])) - set(sent.get("required", [])):
        yield f"{where}.{name} is {'no longer certain' if answer else 'now required'}"
    fields, known = sent.get("properties", {}), expected.get("properties", {})
    for name in known.keys() - fields.keys() if answer else fields.keys() - known.keys():
        yield f"{where}.{name} is gone"
    for name in fields.keys() & known.keys():
        yield from _misfits(fields[name], known[name], f"{where}.{name}", answer)


def _choices(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", []))


if __name__ == "__main__":
    RECORD.write_text(json.dumps(present_document(), indent=1) + "\n")
