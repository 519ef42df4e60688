"""A proxy in front of the real service, which spoils the requests that a test tells it to."""

import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Seen:
    method: str
    path: str
    headers: dict
    body: bytes
    at: float


class Handler(BaseHTTPRequestHandler):
    def handle_any(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.seen = Seen(self.command, self.path, dict(self.headers), body, time.monotonic())
        self.server.seen.append(self.seen)
        (self.server.faults.pop(0) if self.server.faults else pass_on)(self)

    do_GET = do_POST = do_PUT = do_DELETE = handle_any

    def forward(self):
        seen = self.seen
        return self.server.upstream.request(
            seen.method, seen.path, headers=seen.headers, content=seen.body
        )

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    """Each request gets the next of `faults`; once they are used up, requests are passed on."""

    def __init__(self, upstream, port=0):
        super().__init__(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=upstream, timeout=60, trust_env=False)
        self.faults = []
        self.seen = []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()
        self.upstream.close()


def pass_on(handler):
    answer = handler.forward()
    handler.answer(answer.status_code, answer.content)


def lose_the_answer(handler):
    handler.forward()


def fail_after_acting(handler):
    """As the service does when its store makes a write, but reports it as failed."""
    handler.forward()
    refuse(503, retry_after=0)(handler)


def cut_short(handler):
    answer = handler.forward()
    handler.answer(200, answer.content[:20], {"Content-Length": len(answer.content)})


def stall(handler):
    handler.server.closing.wait()


def refuse(status, retry_after=None):
    headers = {} if retry_after is None else {"Retry-After": retry_after}
    return lambda handler: handler.answer(status, b"<html>Try later</html>", headers)


def add_fields(handler):
    """As a newer server might, at every depth."""
    answer = handler.forward()
    # An empty object is no record, but the caller's own labels.
    grown = json.loads(answer.content, object_hook=lambda own: own and {**own, "newer": [1]})
    handler.answer(answer.status_code, json.dumps(grown).encode())
