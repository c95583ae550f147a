"""A loopback stand-in for WHO's and the UN's sites. No test here can reach the real ones."""

import hashlib
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mortdb.ingest.download import fetch, un, who


class Site(HTTPServer):
    """Serves `files`. `faults[name]` lists the answers to give first, one for each request."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/raw"
        self.files = {}
        self.faults = defaultdict(list)
        self.when_absent = (404, b"")
        self.validator = ("ETag", "If-None-Match")
        self.answered = []
        self.tls = None  # A server's SSLContext makes it speak HTTPS.

    def get_request(self):
        client, address = super().get_request()
        return self.tls.wrap_socket(client, server_side=True) if self.tls else client, address

    def handle_error(self, request, client_address):
        """A client may hang up first."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, name = self.server, self.path.removeprefix("/raw/")
        if site.faults[name]:
            fault = site.faults[name].pop(0)
            return fault(self) if callable(fault) else self.answer(*fault)
        if name not in site.files:
            return self.answer(*site.when_absent)
        version = hashlib.sha256(site.files[name]).hexdigest()
        tag, condition = site.validator
        if self.headers[condition] == version:
            return self.answer(304, b"")
        return self.answer(200, site.files[name], {tag: version})

    def answer(self, status, body, headers=()):
        self.server.answered.append((self.path.removeprefix("/raw/"), status))
        self.send_response(status)
        for header, value in ({"Content-Length": len(body)} | dict(headers)).items():
            if value is not None:
                self.send_header(header, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def site(monkeypatch, tmp_path):
    with Site() as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        monkeypatch.setattr(who, "DEFAULT_BASE_URL", f"{server.url}/default")
        monkeypatch.setattr(un, "DEFAULT_URL", f"{server.url}/un")
        monkeypatch.setenv("MORTDB_BASE_URL", server.url)
        monkeypatch.setenv("MORTDB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(fetch, "FIRST_WAIT_SECONDS", 0)
        yield server
        server.shutdown()
        thread.join()
