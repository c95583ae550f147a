"""Reads and checks a user's cause grouping. SQL does the grouping itself."""
