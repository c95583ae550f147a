"""What a model is: terms, a likelihood, and what any fitted model offers. No solver is here."""
