"""Plans of many runs, and the runner that does and stores them."""
