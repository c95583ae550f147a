"""The formulas: life tables, annuities, decomposition, competing risks, and scores of fit."""
