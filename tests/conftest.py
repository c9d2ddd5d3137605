import os
from pathlib import Path

import pytest
from hypothesis import settings
from PIL import Image

import gamtables as gt
from gamtables.report import images, printing
from tests.helpers import FRENCH_OPTIONS

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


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
    """A study builds its plots, and skips the slow step of turning them into images."""
    monkeypatch.setattr(printing, "pixels", lambda figure, dpi: Image.new("RGB", (8, 8)))
    monkeypatch.setattr(printing, "svg", lambda figure: b'<svg xmlns="http://www.w3.org/2000/svg"/>')
    yield
    images._caption.cache_clear()
