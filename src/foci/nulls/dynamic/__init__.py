"""The dynamic null: a filter that forecasts each cell from the periods before it.

A cell's mean is m = level x share x cycle x drift x at-risk, and its variance is

    V = m + volatility x noisiness x (clumping m + scatter m²) + (P + U) m²,

where P and U are the relative variances of the drift, and of the share and cycle. The level and the
volatility belong to the region and the period, and all else is known before the period.
docs/baselines.md explains each part.
"""
