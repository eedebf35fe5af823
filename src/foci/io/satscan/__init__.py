"""SaTScan's data files. Its parameter files are in `foci.satscan`."""
