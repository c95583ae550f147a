"""One reader for each publisher's layout. Each recognises its files by their content."""
