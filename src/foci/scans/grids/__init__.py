"""Scans of rectangles on a grid (Neill, Moore and Cooper 2005; Sverchkov et al. 2012)."""
