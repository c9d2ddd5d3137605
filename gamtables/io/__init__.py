"""Files in and out: users' tabular files, and the package's own archives."""
