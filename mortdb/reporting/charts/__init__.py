"""Charts of tidy frames. Matplotlib is slow to import, so import these modules only to draw."""
