"""Populations at risk, over time and by category."""
