"""The fast subset scan (Neill, McFowland and Zheng 2010)."""
