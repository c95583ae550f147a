"""The `mortdb` command: parse, call the library, show."""
