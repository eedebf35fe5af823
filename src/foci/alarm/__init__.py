"""From a method's scores to a verdict: `scan`, the threshold, `replay` and the `Result`."""
