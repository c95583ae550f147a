"""What is worked out from a run's draws. Each measure is one module, and `measure` has the base."""
