"""What is worked out from rates: measures of fit, scores, life tables and values."""
