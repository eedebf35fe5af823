"""Locations, from tables and shapes."""
