"""Reads the values that every publisher has: ages, causes, sexes, populations and counts."""
