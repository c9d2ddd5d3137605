"""The guards of the app, against a server of our own on the loopback."""

import http.client
import os
import signal
import socket
import stat
import sys
import threading
from contextlib import closing
from urllib.parse import quote, urlsplit

import pytest
import uvicorn
from typer.testing import CliRunner

from gamtables import cli
from gamtables.app import serving as app_serving
from gamtables.app.desk import Desk
from gamtables.app.folder import PrivateFolder
from gamtables.app.site import guarded_site
from tests.app.driving import serving

TOKEN = "the-token"
LIMIT = 100_000
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def site():
    with closing(Desk(PrivateFolder(LIMIT), "en")) as desk, socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        server = uvicorn.Server(uvicorn.Config(guarded_site(desk, TOKEN, port), lifespan="off", log_config=None))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield desk, port
        server.should_exit = True
        thread.join()


def ask(port, path, method="GET", body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode(), answer.headers


def files_of(desk):
    return [path for path in desk.folder.path.rglob("*") if path.is_file()]


def test_without_the_token_the_root_says_so_in_both_languages(site):
    status, page, _ = ask(site[1], "/")
    assert status == 200
    assert "lacks the token" in page
    assert "le jeton" in page
    assert TOKEN not in page
    assert "<script" not in page


@pytest.mark.parametrize("prefix", ["", "/wrong", f"/{TOKEN}x", f"/{TOKEN[:-1]}", "/%C3%A9", f"/x/../{TOKEN}"])
def test_every_route_needs_the_token(site, prefix):
    desk, port = site
    for path in ("/download/draft", "/report", f"/lib/gamtables-app-{cli.__version__}/app.js", "/session/a/b/c"):
        assert ask(port, prefix + path)[0] == 403
    assert ask(port, f"{prefix}/upload?name=a.csv", "POST", b"a")[0] == 403
    assert ask(port, f"{prefix}/websocket/", Origin=f"http://127.0.0.1:{port}", **SOCKET)[0] == 403
    assert files_of(desk) == []


def test_only_our_own_host_and_origin_are_answered(site):
    port = site[1]
    page, channel = f"/{TOKEN}/", f"/{TOKEN}/websocket/"
    for host in (f"127.0.0.1:{port}", f"localhost:{port}"):
        assert ask(port, page, Host=host)[0] == 200
        assert ask(port, channel, Host=host, Origin=f"http://{host}", **SOCKET)[0] == 101
    for other in (f"other.example:{port}", f"127.0.0.1:{port + 1}", f"127.0.0.1.other.example:{port}", "127.0.0.1"):
        assert ask(port, page, Host=other)[0] == 403
        assert ask(port, channel, Host=other, Origin=f"http://{other}", **SOCKET)[0] == 403
        assert ask(port, channel, Origin=f"http://{other}", **SOCKET)[0] == 403
        assert ask(port, f"/{TOKEN}/upload?name=a.csv", "POST", b"a", Origin=f"http://{other}")[0] == 403
    assert ask(port, page, Origin="null")[0] == 403
    assert ask(port, channel, **SOCKET)[0] == 403


def test_the_page_sets_no_cookie_and_may_reach_no_other_address(site):
    _, page, headers = ask(site[1], f"/{TOKEN}/")
    policy = dict(rule.split(" ", 1) for rule in headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert "unsafe" not in policy["script-src"]
    assert (headers["Set-Cookie"], headers["Cache-Control"]) == (None, "no-store")
    assert "://" not in page


def test_the_limit_is_on_the_bytes_received_and_on_all_uploads_together(site):
    desk, port = site
    address = f"/{TOKEN}/upload?name=a.csv"
    status, ticket, _ = ask(port, address, "POST", b"x" * (LIMIT - 1000))
    assert status == 200
    assert ask(port, address, "POST", b"x" * 1001)[0] == 413
    assert ask(port, address, "POST", iter([b"x" * 1001]))[0] == 413  # in chunks, with no stated length
    assert desk.notice.code == "app.too_large"
    assert files_of(desk) == [desk.uploads[ticket]]
    desk.folder.discard([desk.uploads.pop(ticket)])
    assert ask(port, f"/{TOKEN}/session/a/upload/b", "POST", b"x")[0] == 405


@pytest.mark.parametrize("name", ["../../a.csv", "/tmp/a.csv", "..\\..\\a.csv", "C:\\b\\a.csv"])
def test_an_upload_stays_in_the_folder_whatever_its_name(site, name):
    desk, port = site
    path = desk.uploads.pop(ask(port, f"/{TOKEN}/upload?name={quote(name, safe='')}", "POST", b"x")[1])
    assert (path.name, path.parent.parent) == ("a.csv", desk.folder.path)
    desk.folder.discard([path])


@pytest.mark.parametrize("name", ["", "..", "a/..", "a\0.csv", "~root", "x" * 300])
def test_a_name_that_no_file_can_have_is_refused(site, name):
    desk, port = site
    assert ask(port, f"/{TOKEN}/upload?name={quote(name, safe='')}", "POST", b"x")[0] == 400
    assert (desk.notice.code, files_of(desk)) == ("app.odd_name", [])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows gives each user a temporary folder")
def test_the_browser_is_given_a_private_file_and_not_the_token(monkeypatch):
    opened, has_opened = [], threading.Event()
    monkeypatch.setattr("webbrowser.open", lambda address: (opened.append(address), has_opened.set()))
    folder = PrivateFolder(LIMIT)
    app_serving._open_browser(f"http://127.0.0.1:1/{TOKEN}/", folder)
    has_opened.wait()
    assert opened == [(folder.path / "open.html").as_uri()]
    assert stat.S_IMODE(folder.path.stat().st_mode) == 0o700
    folder.remove()


def test_the_command_says_what_keeps_it_from_starting(monkeypatch, site):
    taken = CliRunner().invoke(cli.app, ["app", "--no-browser", "--port", str(site[1])])
    assert (taken.exit_code, "cannot listen on port" in taken.output) == (1, True)
    assert "There is no file" in CliRunner().invoke(cli.app, ["app", "absent.csv"]).output
    monkeypatch.setattr(cli, "find_spec", lambda name: None)
    assert 'pip install "gamtables[app]"' in CliRunner().invoke(cli.app, ["app"]).output


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs the signals of POSIX")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_nothing_is_left_when_the_app_stops(tmp_path, name):
    with serving(TMPDIR=tmp_path) as (address, process):
        parts = urlsplit(address)
        assert parts.hostname == "127.0.0.1"
        assert ask(parts.port, f"{parts.path}upload?name=claims.csv", "POST", b"x")[0] == 200
        assert len(list(tmp_path.rglob("claims.csv"))) == 1
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == 0
    assert os.listdir(tmp_path) == []
