"""The page on which the results of a study are explored: a Shiny module."""

from gamtables.app.explore.page import explore_server, explore_ui

__all__ = ["explore_server", "explore_ui"]
