"""A table of counts or visits to `Counts`: its layout, its axes and its sums."""
