"""Uvicorn's HTTP/1.1, mended in places that no middleware can reach."""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.problems import respond
from rankfill.errors import InvalidInput

# Uvicorn would gather a URL and headers of any size, on the event loop.
MOST_HEAD_BYTES = 512 * 1024

_INVALID = (
    "This is not a valid HTTP/1.1 request. In a URL, percent-encode spaces and letters "
    "beyond ASCII, as `curl -G --data-urlencode row=ID` does; send long lists by POST."
)
_TOO_LONG = f"The URL and headers are over {MOST_HEAD_BYTES:,} bytes. Send long lists by POST."


class Protocol(HttpToolsProtocol):
    """Keeps the body of a request that offers an upgrade, and explains a malformed or huge one.

    Java's standard client and `curl --http2` offer HTTP/2 with each request. Uvicorn declines,
    but its parser has skipped the body by then. Here the request is read again without the offer.
    """

    _in_head = True
    _head_bytes = 0

    def _should_upgrade(self) -> bool:
        return True  # So that uvicorn starts nothing for the first reading.

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        if self._in_head:
            self._head_bytes += len(data)
        self._feed(data)
        if self._in_head and self._head_bytes > MOST_HEAD_BYTES:
            self._refuse(_TOO_LONG)

    def on_headers_complete(self) -> None:
        self._in_head, self._head_bytes = False, 0
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._in_head = True
        super().on_message_complete()

    def _feed(self, data: bytes) -> None:
        while data:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                return self._refuse()
            except httptools.HttpParserUpgrade as offer:
                if self.parser.get_method() == b"CONNECT":
                    return self._refuse()
                data = self._head_without_offer() + data[offer.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
        return None

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)
        headers = (b"%s: %s" % header for header in self.headers if header[0] != b"upgrade")
        return b"\r\n".join([start, *headers, b"", b""])

    def _refuse(self, detail: str = _INVALID) -> None:
        response = respond(InvalidInput(detail, code="invalid_http"), 400)
        headers = (b"%s: %s" % header for header in response.raw_headers)
        lines = [b"HTTP/1.1 400 Bad Request", b"connection: close", *headers, b"", response.body]
        self.transport.write(b"\r\n".join(lines))
        self.transport.close()
