"""Kulldorff's circular scan."""

from foci.scans.frequentist.circles.method import Analysis, Circles

__all__ = ["Analysis", "Circles"]
