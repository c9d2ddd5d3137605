"""Simulated portfolios, and public data with its download and cache."""

from gamtables.datasets.bcac_tables import bcac
from gamtables.datasets.public import fetch, french_claims
from gamtables.datasets.simulated import SimulatedPortfolio, simulated_portfolio

__all__ = ["SimulatedPortfolio", "bcac", "fetch", "french_claims", "simulated_portfolio"]
