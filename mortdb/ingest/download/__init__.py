"""Fetches WHO's files into a cache, whole or not at all."""
