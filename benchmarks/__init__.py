"""Speed, measured as ratios in one run. Each `bench_*` module has `measure()`; see `harness`."""
