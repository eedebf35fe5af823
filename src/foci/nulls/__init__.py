"""Counts to expected counts and their dispersion."""
