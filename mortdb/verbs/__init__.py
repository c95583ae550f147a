"""One module for each verb that the CLI and the Python API share."""
