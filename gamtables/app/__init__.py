"""The app, for those who do not write code."""
