"""The Bayesian spatial scan (Neill, Moore and Cooper 2006)."""
