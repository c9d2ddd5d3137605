"""Turn what a study finds into files, plots, the summary and the content of the report."""
