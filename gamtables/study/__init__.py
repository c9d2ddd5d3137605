"""Run a study file. Imports point one way: reading, segments and results, presenting, running, run."""
