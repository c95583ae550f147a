"""Stores rows that were read, and decides which file holds each population's year."""
