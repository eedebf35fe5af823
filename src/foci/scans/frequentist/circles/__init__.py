"""Kulldorff's circular scan."""
