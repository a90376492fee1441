"""Proxies and certificates. Every address here is a server that the test itself has started."""

import os
import select
import socket
import ssl
import sys
import threading
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest
import trustme
from helpers import refused

import lifecast as lc
from lifecast.errors import DownloadError
from lifecast.io import web


@pytest.fixture
def cso(server, invented_vsa32, monkeypatch):
    """The CSO's stand-in, treated as if it were elsewhere, with no proxy or certificate set."""
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("NO_PROXY", "nothing.invalid")  # So that the system's settings are not read.
    monkeypatch.setattr(web, "_LOOPBACK", ())
    server.routes["VSA32"] = [invented_vsa32.read_bytes()]
    return server


class Socks(StreamRequestHandler):
    """Greets as told, then answers a request of SOCKS 5 by joining it to the stand-in."""

    rbufsize = 0

    def handle(self):
        self.request.recv(3)
        self.request.sendall(self.server.greeting)
        if not (asked := self.request.recv(10)):
            return
        self.server.ports.append(int.from_bytes(asked[-2:]))
        self.request.sendall(b"\5\0\0\1\0\0\0\0\0\0")
        with socket.create_connection(self.server.target) as target:
            other = {target: self.request, self.request: target}
            while ready := select.select(list(other), [], [], 5)[0]:
                if not (part := ready[0].recv(65536)):
                    return
                other[ready[0]].sendall(part)


@pytest.fixture
def proxy(cso, monkeypatch):
    with ThreadingTCPServer(("127.0.0.1", 0), Socks) as running:
        running.target, running.ports, running.greeting = cso.server_address, [], b"\5\0"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{running.server_address[1]}")
        yield running
        running.shutdown()


def test_a_socks_proxy_is_used(cso, proxy):
    assert lc.read("cso:VSA32").years[-1] == 2016
    assert proxy.ports == [cso.server_port]


@pytest.mark.parametrize("greeting", [b"\5\xff", b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\5"])
def test_a_proxy_that_refuses_or_is_not_socks_is_named(cso, proxy, cli, greeting):
    proxy.greeting = greeting
    run = cli("data", "cso:VSA32", "--quiet")
    assert (run.status, run.err.count("\n"), "ALL_PROXY" in run.err) == (1, 1, True)
    assert not cso.requests


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("socks5://{}", 1),
        ("http://{}", 1),
        ("socks4://{}", 2),
        ("socks://{}", 2),
        ("http://{}x", 2),
    ],
)
def test_a_proxy_that_is_down_or_miswritten_is_named(cso, cli, monkeypatch, address, status):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        place = f"me:horse@127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("ALL_PROXY", address.format(place))
        run = cli("data", "cso:VSA32", "--quiet")
    assert (run.status, "ALL_PROXY" in run.err, "horse" in run.err) == (status, True, False)


@pytest.fixture
def office(cso, monkeypatch, tmp_path):
    """Serve HTTPS under an office's own authority, and return the file of its certificate."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    accept = cso.get_request

    def secured():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    cso.get_request = secured
    monkeypatch.setenv("LIFECAST_CSO_URL", f"https://127.0.0.1:{cso.server_port}")
    authority.cert_pem.write_to_path(path := tmp_path / "office.pem")
    return path


def test_an_unknown_certificate_is_refused_at_once_until_it_is_named(cso, office, monkeypatch):
    with refused("untrusted-certificate", DownloadError, naming=r"not trusted.*SSL_CERT_FILE"):
        lc.read("cso:VSA32")
    assert cso.pauses == cso.requests == []
    monkeypatch.setenv("SSL_CERT_FILE", str(office.with_name("absent.pem")))
    with refused("bad-certificate-file"):
        lc.read("cso:VSA32")
    monkeypatch.setenv("SSL_CERT_FILE", str(office))
    assert lc.read("cso:VSA32").years[-1] == 2016


@pytest.mark.skipif(sys.platform != "linux", reason="only OpenSSL's store can be stood in for")
def test_the_systems_certificates_are_trusted(office, monkeypatch):
    paths = ssl.get_default_verify_paths()._replace(cafile=str(office))
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: paths)
    monkeypatch.setattr(
        ssl.SSLContext, "set_default_verify_paths", lambda self: self.load_verify_locations(office)
    )
    assert lc.read("cso:VSA32").years[-1] == 2016
