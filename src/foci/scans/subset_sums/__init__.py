"""MBSS, FSS and GFSS: Bayesian sums over all subsets of each neighbourhood."""
