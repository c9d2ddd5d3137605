"""The page, as a function of the desk. Every text enters it through ``htmltools``, which escapes it."""

from gamtables.app.screens.frame import page_html

__all__ = ["page_html"]
