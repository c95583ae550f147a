"""The atlas's rules: the data that it uses, the measures that it makes, and its grades."""
