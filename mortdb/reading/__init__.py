"""Turns files, as people save them, into rows for the raw tables. Never opens the database."""
