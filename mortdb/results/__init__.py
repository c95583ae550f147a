"""The one place where fits and forecasts become tables, and come back."""
