"""Oeppen's (2008) compositional model of life-table deaths by age and cause."""
