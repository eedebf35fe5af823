"""Tilings, single and greedy rectangles (Sverchkov, Jiang and Cooper 2012)."""
