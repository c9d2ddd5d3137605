"""The steps of a study: read the data, fit and check the models, and value the reserves."""
