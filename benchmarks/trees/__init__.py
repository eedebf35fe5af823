"""Trees of streams: `python -m benchmarks.trees [serotypes|siblings|treescan|speed|samples]`."""
