"""Read a study file, and check all of it before any work starts."""
