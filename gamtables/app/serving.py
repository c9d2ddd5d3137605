"""Start the app on the loopback, and leave nothing behind when it stops."""

import os
import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn

from gamtables.app.desk import Desk
from gamtables.app.folder import MEGABYTE, PrivateFolder
from gamtables.app.guard import LOOPBACK
from gamtables.app.site import guarded_site
from gamtables.datasets.public import OFFLINE
from gamtables.errors import OptionError
from gamtables.io.paths import existing_file
from gamtables.messages import Message, current_language

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def serve(file: Path | None, port: int, opens_browser: bool, megabytes: int, say: Callable[[Message], None]) -> None:
    """Run until Ctrl-C, or until the system asks the process to end. Port 0 is any free one."""
    start = None if file is None else existing_file(file).absolute()
    with _listening(port) as listener, _private_desk(megabytes) as desk:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        address = f"http://{LOOPBACK}:{port}/{token}/"
        config = uvicorn.Config(
            guarded_site(desk, token, port),
            lifespan="off",
            log_level="error",  # a log of requests would hold the token
            proxy_headers=False,
            server_header=False,
            ws_max_size=MEGABYTE,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        _stop_on_signals(server)
        if start:
            desk.open_path(start)
        say(Message("app.address", "gamtables is at {address}", address=address))
        say(Message("app.keep_address", "Keep that address to yourself. Ctrl-C stops the app."))
        if opens_browser:
            _open_browser(address, desk.folder)
        server.run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise OptionError(
            "app.port_taken",
            "The app cannot listen on port {port!s} ({reason}). Give another --port, or none.",
            port=port,
            reason=os.strerror(error.errno or 0),
        ) from None


def _stop_on_signals(server: uvicorn.Server) -> None:
    """By a flag. An exception could be swallowed where it falls, or cut the removal of the folder short."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))


@contextmanager
def _private_desk(megabytes: int) -> Iterator[Desk]:
    """The temporary files of the libraries go to its folder too."""
    os.environ[OFFLINE] = "1"
    with closing(Desk(PrivateFolder(megabytes * MEGABYTE), current_language())) as desk:
        tempfile.tempdir = str(desk.folder.path)
        try:
            yield desk
        finally:
            tempfile.tempdir = None


def _open_browser(address: str, folder: PrivateFolder) -> None:
    """Through a private file: as an argument of the browser, the token would be there for every user to see."""
    page = folder.path / "open.html"
    redirection = f'<meta http-equiv="refresh" content="0;url={address}"><a href="{address}">gamtables</a>'
    page.write_text(f"<!DOCTYPE html>{redirection}", encoding="utf-8")
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
