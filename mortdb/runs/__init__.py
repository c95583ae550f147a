"""Fits, forecasts, backtests and life tables of cubes and runs. Nothing here needs a database."""
