"""Proxies on loopback that stand between the service and its Redis or its bucket."""

import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import BaseRequestHandler, ThreadingTCPServer

import httpx


class _Running:
    daemon_threads = True

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class MovingAddress(_Running, ThreadingTCPServer):
    """Like a DNS name in a failover: new connections go to `port`, and open ones stay put."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.port = port
        self.url = f"redis://127.0.0.1:{self.server_address[1]}/0"


class _Relay(BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.port)) as upstream:
            threading.Thread(target=_copy, args=(upstream, self.request), daemon=True).start()
            _copy(self.request, upstream)


def _copy(source, target):
    with suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
        target.shutdown(socket.SHUT_RDWR)


class FaultyBucket(_Running, ThreadingHTTPServer):
    """`fault(request)` gives the status to answer with, or None to pass the request on."""

    def __init__(self, endpoint):
        super().__init__(("127.0.0.1", 0), _BucketRequest)
        self.endpoint = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=endpoint, timeout=60, trust_env=False)
        self.fault = lambda request: None


class _BucketRequest(BaseHTTPRequestHandler):
    HANG_UP = 0

    @property
    def is_conditional(self):
        return "If-Match" in self.headers or "If-None-Match" in self.headers

    def forward(self):
        headers = dict(self.headers)
        return self.server.upstream.request(
            self.command, self.path, headers=headers, content=self.body
        )

    def handle_any(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, headers, body = self.server.fault(self), {"content-length": 0}, b""
        if status == self.HANG_UP:
            return
        if status is None:
            answer = self.forward()
            status, headers, body = answer.status_code, answer.headers, answer.content
        self.send_response_only(status)
        for name, value in {**headers, "connection": "close"}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_any

    def log_message(self, *_):
        pass


def one_write_per_key_every(seconds):
    last_write = {}

    def fault(request):
        if request.command == "PUT":
            if time.monotonic() < last_write.get(request.path, -seconds) + seconds:
                return 429
            last_write[request.path] = time.monotonic()
        return None

    return fault
