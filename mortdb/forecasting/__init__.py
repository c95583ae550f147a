"""From a fitted model to draws of future rates, and from draws to intervals."""
