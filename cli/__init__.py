"""The `mortdb` command: it parses the arguments, calls the library and prints the result."""
