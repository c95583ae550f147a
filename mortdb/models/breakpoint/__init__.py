"""Structural breaks in a trend: the search for the year, and segmented regressions."""
