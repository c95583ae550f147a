"""Time-series processes for period effects: random walks, ARIMA, VAR and VECM."""
