"""What the tests and the examples in the docstrings share."""

import functools
import http.server
import os
import threading

import matplotlib
import pytest

import gamtables as gt

matplotlib.use("Agg")
# The tests share the cores among themselves. Those of parallel work, and of progress, ask for their own.
os.environ.setdefault("GAMTABLES_CORES", "1")
os.environ["GAMTABLES_PROGRESS"] = "off"
NEED_PUBLIC_DATA = (
    "gamtables.datasets.public",
    "gamtables.datasets.bcac_tables",
    "gamtables.datasets.mortality_tables",
)


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.requests.append(self.path)

    def copyfile(self, source, destination):
        """Send the file, or only its start if the server is set to hang up."""
        destination.write(source.read(self.server.hang_up_after))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A local file server over the folder ``server.folder``."""
    folder = tmp_path_factory.mktemp("served")
    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as running:
        running.folder, running.requests, running.hang_up_after = folder, [], -1
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture(autouse=True)
def no_outside_network(server, monkeypatch, tmp_path):
    """Any download goes to the local server, and into a cache of the test's own."""
    monkeypatch.setenv("GAMTABLES_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("GAMTABLES_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def registry(monkeypatch):
    """Lets a test register models without leaving them behind."""
    monkeypatch.setattr(gt.estimators.registry, "_MODELS", dict(gt.estimators.registry._registered()))


@pytest.fixture(autouse=True)
def english(monkeypatch):
    """Whatever the language of the machine, or of the test before."""
    monkeypatch.delenv("GAMTABLES_LANGUAGE", raising=False)
    gt.set_language(None)


@pytest.fixture(autouse=True)
def example_surroundings(request, monkeypatch, tmp_path):
    """An example writes in a folder of its own, and leaves no figure open."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    if request.node.name.startswith(NEED_PUBLIC_DATA) and not os.environ.get("GAMTABLES_DATA"):
        pytest.skip("needs public data: set GAMTABLES_DATA to the folder that holds it")
    monkeypatch.chdir(tmp_path)
    request.getfixturevalue("registry")
    yield
    from matplotlib import pyplot

    pyplot.close("all")
