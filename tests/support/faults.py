"""A loopback proxy that fails one chosen request, before or after the node behind it has acted."""

import json
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

KINDS = ("reset", "429", "500", "cut", "504")
"""A closed connection, two statuses, an answer that stops halfway, and a gateway's timeout page."""


@dataclass(frozen=True)
class Fault:
    index: int
    """Which request fails, counting from 0."""
    after: bool
    """Whether the node gets the request, so that only its answer is lost."""
    kind: str = "reset"
    lasting: bool = False
    """Whether every later request fails too, without reaching the node."""


class Proxy(ThreadingHTTPServer):
    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = urlsplit(upstream).netloc
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.arm(None)

    def arm(self, fault):
        """Count from 0 again. `seen` names each request; `delivered` has the bodies that got through."""
        self.fault = fault
        self.seen = []
        self.delivered = []

    @property
    def is_down(self):
        return bool(self.fault and self.fault.lasting and len(self.seen) > self.fault.index)


@contextmanager
def proxy(upstream):
    with Proxy(upstream) as server:
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def each_fault(n_requests, *, lasting=False):
    """Every request in turn, before and after the node has acted, going round the kinds of failure."""
    return [
        Fault(index, after, KINDS[(2 * index + after) % len(KINDS)], lasting)
        for index in range(n_requests)
        for after in (False, True)
    ]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        fault, index = self.server.fault, len(self.server.seen)
        self.server.seen.append(_name(json.loads(body)))
        if fault is None or index < fault.index or (index > fault.index and not fault.lasting):
            self._answer(*self._forward(body))
            return
        if fault.after and index == fault.index:
            self._forward(body)
        self._fail(fault.kind)

    def log_message(self, *_):
        pass

    def _forward(self, body):
        self.server.delivered.append(json.loads(body))
        connection = HTTPConnection(self.server.upstream)
        try:
            connection.request("POST", self.path, body, {"Content-Type": "application/json"})
            reply = connection.getresponse()
            return reply.status, reply.read()
        finally:
            connection.close()

    def _fail(self, kind):
        self.close_connection = kind in ("reset", "cut")
        if kind == "cut":
            self._answer(200, b'{"status": "ok", ', length=100)
        elif kind == "504":
            self._answer(504, b"<html>Gateway Time-out</html>")
        elif kind != "reset":
            self._answer(int(kind), b"null")

    def _answer(self, status, body, length=None):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        self.wfile.write(body)


def _name(request):
    if isinstance(request, list):
        return "batch"
    return request.get("method") or request.get("action", request)["type"]
