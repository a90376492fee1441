"""A server on this machine that stands in for the publishers."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from lifecast.data.download.services import SERVICES
from lifecast.io import web


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.requests.append(self)
        replies = next(
            (replies for part, replies in self.server.routes.items() if part in self.path), [404]
        )
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        reply = reply(self) if callable(reply) else reply
        if reply is None:
            return
        plain = (reply, b"", {}) if isinstance(reply, int) else (200, reply, {})
        status, body, headers = reply if isinstance(reply, tuple) else plain
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """`routes` maps part of a path to its replies in turn; the last one repeats."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.routes, running.requests, running.pauses = {}, [], []
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        for service in SERVICES.values():
            monkeypatch.setenv(service.variable, f"http://127.0.0.1:{running.server_port}/base")
        monkeypatch.setenv("LIFECAST_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("LIFECAST_OFFLINE", raising=False)
        monkeypatch.setattr(web, "sleep", running.pauses.append)
        yield running
        running.shutdown()
