"""Simulated outbreaks, metrics, evaluation and learning."""
