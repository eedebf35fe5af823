"""Running SaTScan parameter files with the circular scan."""
