"""Validated, immutable inputs: counts, their periods and their locations."""
