"""The calibrated method: a state-space model of how the data wander about any fit's trend."""
