"""Brute-force twins of the fast kernels."""
