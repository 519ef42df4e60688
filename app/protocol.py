"""Uvicorn's HTTP/1.1, mended in two places that no middleware can reach."""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.problems import respond
from rankfill.errors import InvalidInput


class Protocol(HttpToolsProtocol):
    """Keeps the body of a request that offers an upgrade, and explains one that is malformed.

    Java's standard client and `curl --http2` offer HTTP/2 with each request. Uvicorn declines,
    but its parser has skipped the body by then. Here the request is read again without the offer.
    """

    def _should_upgrade(self) -> bool:
        return True  # So that uvicorn starts nothing for the first reading.

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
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

    def _refuse(self) -> None:
        detail = (
            "This is not a valid HTTP/1.1 request. In a URL, percent-encode spaces and letters "
            "beyond ASCII, as `curl -G --data-urlencode row=ID` does; send long lists by POST."
        )
        response = respond(InvalidInput(detail, code="invalid_http"), 400)
        headers = (b"%s: %s" % header for header in response.raw_headers)
        lines = [b"HTTP/1.1 400 Bad Request", b"connection: close", *headers, b"", response.body]
        self.transport.write(b"\r\n".join(lines))
        self.transport.close()
