import functools
import http.server
import os
import threading
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from PIL import Image

import gamtables as gt
from gamtables.report import images
from tests.helpers import FRENCH_OPTIONS

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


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


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("GAMTABLES_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs public data: set GAMTABLES_DATA to the folder that holds it")
    return Path(folder)


@pytest.fixture(scope="session")
def french(public_data):
    return gt.read_claims(public_data / "claims" / "freptftempdis.csv.gz", **FRENCH_OPTIONS)


@pytest.fixture(scope="session")
def portfolio():
    return gt.datasets.simulated_portfolio(9000, seed=1)


@pytest.fixture(scope="session")
def spells(portfolio):
    return portfolio.spells()


@pytest.fixture(scope="session")
def fit(spells):
    return gt.fit("gam", spells, covariates=["contract"], spikes=[35])


@pytest.fixture
def undrawn(monkeypatch):
    """A study builds its plots, and skips the slow step of turning them into pixels."""
    monkeypatch.setattr(images, "_pixels", lambda figure: Image.new("RGB", (8, 8)))
    yield
    images._caption.cache_clear()


@pytest.fixture
def registry(monkeypatch):
    """Lets a test register models without leaving them behind."""
    monkeypatch.setattr(gt.estimators.registry, "_MODELS", dict(gt.estimators.registry._MODELS))
