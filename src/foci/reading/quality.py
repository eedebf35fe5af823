"""Warnings about the feed itself, as of the last period of the counts."""

import numpy as np

from foci.data.counts import Counts


def feed_warnings(data: Counts) -> list[str]:
    """Sentences about gaps in the counts."""
    if np.isnan(data.values[-1]).all():
        return [f"Every count of {data.periods.start(-1)} is missing."]
    return []
