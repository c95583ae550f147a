"""The DuckDB file: opening it, keeping it current, and moving arrays in and out."""
