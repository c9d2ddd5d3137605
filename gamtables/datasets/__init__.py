"""Simulated portfolios, and public data with its download and cache."""

from gamtables.datasets.bcac_tables import bcac
from gamtables.datasets.mortality_tables import canadian_annuitants, french_lives, mortality
from gamtables.datasets.public import fetch, french_claims
from gamtables.datasets.simulated import SimulatedPortfolio, simulated_portfolio
from gamtables.datasets.simulated_cover import SimulatedLives, simulated_lives

__all__ = [
    "SimulatedLives",
    "SimulatedPortfolio",
    "bcac",
    "canadian_annuitants",
    "fetch",
    "french_claims",
    "french_lives",
    "mortality",
    "simulated_lives",
    "simulated_portfolio",
]
