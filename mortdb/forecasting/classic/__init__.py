"""The papers' methods: a time series for the period effects, and no other uncertainty."""
