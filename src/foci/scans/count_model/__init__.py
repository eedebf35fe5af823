"""The Gamma-Poisson count model (Neill 2011), which the subset sums and the tilings share."""
