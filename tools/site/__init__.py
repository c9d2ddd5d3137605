"""The manual as a site that needs no network: ``python -m tools.site [FOLDER]``."""
