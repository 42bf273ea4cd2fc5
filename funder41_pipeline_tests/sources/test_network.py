import os
import shutil
import socketserver
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.sources.net.http import Patience, Service
from funder41_pipeline.sources.net.network import CERTIFICATE_VARIABLES

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"


@pytest.fixture(autouse=True)
def plain_network(isolated, monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name in CERTIFICATE_VARIABLES:
            monkeypatch.delenv(name)
    # With no variable at all, Windows and macOS would use the system's proxy.
    monkeypatch.setenv("NO_PROXY", "nothing.invalid")


@pytest.fixture
def listen():
    """Starts a server on loopback that answers each message with the next reply, and counts its callers."""
    servers = []

    def start(*replies, tls=None):
        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                server.calls += 1
                with (
                    suppress(OSError),
                    tls.wrap_socket(self.request, server_side=True) if tls else self.request as line,
                ):
                    for reply in replies:
                        line.recv(4096)
                        line.sendall(reply)
                    line.recv(4096)

        server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        server.calls, server.address, server.daemon_threads = 0, f"127.0.0.1:{server.server_address[1]}", True
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def status_of(address, timeout=15):
    with Service("The service", 1000, patience=Patience(tries=2, first_pause=0, timeout=timeout)) as service:
        return service.get(address, lambda response: response.status_code)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="makes its certificate with openssl")
def test_an_unknown_certificate_is_said_at_once_and_either_variable_makes_it_known(listen, tmp_path, monkeypatch):
    # On Windows, openssl often comes without settings of its own.
    settings = "[req]\ndistinguished_name=name\nx509_extensions=root\n[name]\n[root]\n"
    (tmp_path / "settings").write_text(f"{settings}basicConstraints=critical,CA:true\nsubjectAltName=IP:127.0.0.1\n")
    command = "openssl req -config settings -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out root.pem"
    subprocess.run([*command.split(), "-subj", "/CN=test"], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "root.pem", tmp_path / "key.pem")
    server = listen(OK, tls=tls)
    with pytest.raises(ServiceError, match=r"^The certificate .* SSL_CERT_FILE"):
        status_of(f"https://{server.address}")
    assert server.calls == 1
    for variable in CERTIFICATE_VARIABLES:
        monkeypatch.setenv(variable, str(tmp_path / "absent.pem"))
        with pytest.raises(ServiceError, match=f"^{variable} names"):
            status_of(f"https://{server.address}")
        monkeypatch.setenv(variable, str(tmp_path / "root.pem"))
        assert status_of(f"https://{server.address}") == 200
        monkeypatch.delenv(variable)


@pytest.mark.parametrize(
    ("kind", "scheme", "replies", "said", "calls"),
    [
        ("http", "https", [OK.replace(b"200", b"407")], "^The proxy wants a user name", 1),
        ("http", "http", [OK.replace(b"200", b"407")], "^The proxy wants a user name", 1),
        ("http", "https", [OK.replace(b"200", b"403")], "^The proxy .* refuses", 1),
        ("http", "https", [OK.replace(b"200", b"502")], "through the proxy 127", 2),
        ("socks5", "https", [b"\x05\x02", b"\x01\x01"], "^The proxy wants a user name", 1),
        ("socks5", "https", [OK], "does not answer as SOCKS5", 2),
        ("socks4", "https", [], "^The proxy settings", 0),
    ],
)
def test_a_proxy_is_blamed_for_its_own_faults(listen, monkeypatch, kind, scheme, replies, said, calls):
    proxy = listen(*replies)
    monkeypatch.setenv("ALL_PROXY", f"{kind}://me:hush@{proxy.address}")
    with pytest.raises(ServiceError, match=said) as failure:
        status_of(f"{scheme}://127.0.0.1:1")
    assert (proxy.calls, "hush" in str(failure.value)) == (calls, False)


def test_a_socks_proxy_serves_and_a_silent_one_is_given_up(listen, monkeypatch):
    proxy = listen(b"\x05\x00", b"\x05\x00\x00\x01\x7f\x00\x00\x01\x00\x01", OK)
    monkeypatch.setenv("ALL_PROXY", f"socks5://{proxy.address}")
    assert status_of("http://127.0.0.1:1") == 200
    monkeypatch.setenv("ALL_PROXY", f"socks5://{listen(b'').address}")
    with pytest.raises(ServiceError, match="through the proxy"):
        status_of("http://127.0.0.1:1", timeout=0.05)
