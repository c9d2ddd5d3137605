"""Scripts that keep the catalogues and the manual in step with the code."""
