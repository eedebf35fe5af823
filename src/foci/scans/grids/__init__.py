"""Scans of rectangles on a grid (Neill, Moore and Cooper 2006; Sverchkov et al. 2012)."""
