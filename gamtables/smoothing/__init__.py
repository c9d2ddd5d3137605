"""Penalised Poisson regression: formulas, bases, REML. Numerics only, nothing actuarial."""
