"""Breaks in a trend: where they are, and regressions that bend at one."""
