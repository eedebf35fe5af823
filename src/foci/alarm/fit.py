"""Whether the null fits: how often recent counts fell outside its forecast intervals."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from foci.scans.method import Scanner
from foci.support.arrays import Floats
from foci.support.notices import Notice, Public
from foci.support.text import listing

_NOMINAL = 0.025  # on each side
_PERIODS = 28
_MOST_CELLS = 30_000  # of a stream; beyond that, evenly spaced locations stand for all
_FAR_OFF = 2.5  # times the nominal share


def forecast_fit(scanner: Scanner[Any], period: int) -> pd.DataFrame | None:
    """A row for each stream, over the last 28 periods; None if the method makes no forecasts.

    A count, or a suppressed count's range, can straddle the end of an interval. It then counts as
    outside in part, so that the right shares are 2.5% for small counts too (Czado et al. 2009).
    """
    if not scanner.forecasts:
        return None
    data, forecast = scanner.data, scanner.forecast
    places = slice(None, None, -(-_PERIODS * len(data.locations) // _MOST_CELLS))
    counts = data.as_known(period, _PERIODS, "background")[:, places]
    least = most = counts
    if data.ranges is not None:
        ranges = data.without_known().ranges
        assert ranges is not None
        least, most = np.fmax(counts, ranges[:, period + 1 - len(counts) : period + 1, places])
    means: NDArray[Any]
    excess: NDArray[Any]
    if (steps := forecast.steps(period, _PERIODS)) is not None:
        means, excess = (np.moveaxis(x[..., places], 0, 2) for x in (steps.means, steps.excess))
    else:
        null = scanner.null(period)
        means = forecast.means(period, _PERIODS)[:, places] * null.mean
        excess = np.broadcast_to(1 / null.alpha, means.shape)
    rows = []
    for m, stream in enumerate(data.streams):
        used = ~np.isnan(least[..., m] + means[..., m])
        cells = (x[..., m][used].astype(np.float64) for x in (least, most, means, excess))
        shares = _outside(*cells) if used.any() else (np.nan, np.nan)
        rows.append((stream, int(used.sum()), *shares, _NOMINAL))
    return pd.DataFrame(rows, columns=["stream", "counts", "below", "above", "nominal"])


def _outside(least: Floats, most: Floats, means: Floats, excess: Floats) -> tuple[float, float]:
    from scipy.special import betainc

    size, odds = 1 / excess, means * excess / (1 + means * excess)
    higher = betainc(np.minimum(most, 1e15) + 1, size, odds)
    as_high = np.where(least > 0, betainc(np.maximum(least, 1), size, odds), 1.0)
    chance = np.maximum(as_high - higher, 1e-300)
    below, above = (np.clip(_NOMINAL - tail, 0, chance) / chance for tail in (1 - as_high, higher))
    return float(below.mean()), float(above.mean())


def misfit_warnings(fit: pd.DataFrame | None) -> list[str]:
    """A warning for the streams with far more counts outside than chance would explain."""
    if fit is None:
        return []
    error = np.sqrt(_NOMINAL / fit["counts"].clip(lower=1))
    off = fit[fit[["below", "above"]].max(axis=1) > np.maximum(_FAR_OFF * _NOMINAL, 5 * error)]
    if off.empty:
        return []
    return [
        Notice(
            "poor-fit",
            "The baseline does not fit {streams} well: up to {share:.0%} of recent counts fell "
            "outside their forecast range, where 5% is right. The alarm still rests on a rank, but "
            "do not trust the probabilities. Look for an outbreak or a change in reporting.",
            streams=Public(listing(off["stream"])),
            share=(off["below"] + off["above"]).max(),
        )
    ]
