"""Scans that maximise a likelihood ratio, and test it against replicates of the null."""
