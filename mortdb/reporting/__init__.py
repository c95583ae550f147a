"""A run, or a selection of data, as charts and as one HTML page."""
