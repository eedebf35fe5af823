"""What labelled outbreaks did to the counts."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from foci.io.outbreaks import LabelledOutbreak
from foci.nulls.forecast import Forecast
from foci.scans.count_model.events import Growth
from foci.scans.method import Window
from foci.support.arrays import Floats

_CLEAR = 3.0  # standard deviations of the null from which an excess counts as an effect


def _cells(forecast: Forecast, outbreak: LabelledOutbreak) -> tuple[Floats, Floats]:
    """Counts and baselines (W, N, M) of its periods; 0 where missing, or in another stream."""
    span = slice(outbreak.start, outbreak.end + 1)
    counts, expected = Window(
        outbreak.end, forecast.data.values[span], forecast.expected[span]
    ).filled
    streams = np.arange(counts.shape[2])
    concerned = np.isin(streams, streams if outbreak.streams is None else outbreak.streams)
    return counts * concerned, expected * concerned


def has_baselines(forecast: Forecast, outbreak: LabelledOutbreak) -> bool:
    return bool(_cells(forecast, outbreak)[1][:, outbreak.locations].any())


def average_impacts(
    forecast: Forecast, outbreaks: Sequence[LabelledOutbreak]
) -> tuple[dict[str, float], Growth]:
    """Cases over expected in each clearly affected stream, and whether outbreaks grow.

    They grow if the last third of their periods has clearly more excess than the first.
    """
    cases, due, variance, growth, spread = np.zeros((5, len(forecast.data.streams)))
    for outbreak in outbreaks:
        cells = [layer[:, outbreak.locations] for layer in _cells(forecast, outbreak)]
        counts, expected = (layer.sum(axis=1) for layer in cells)
        cases += counts.sum(axis=0)
        due += expected.sum(axis=0)
        extra = (cells[1] ** 2).sum(axis=1) / forecast.null(outbreak.start).alpha
        variance += (expected + extra).sum(axis=0)
        third = (len(counts) + 1) // 3
        side = np.r_[-np.ones(third), np.zeros(len(counts) - 2 * third), np.ones(third)]
        growth += side @ (counts - expected)
        spread += np.abs(side) @ (counts + extra * counts / np.maximum(expected, 1e-9))
    affected = np.flatnonzero(cases - due > _CLEAR * np.sqrt(variance))
    # One imagined case that was expected keeps the impact on a tiny baseline within reason.
    ratios = (cases + 1) / (due + 1)
    impacts = {forecast.data.streams[m]: float(f"{ratios[m]:.5g}") for m in affected}
    grows = growth[affected].sum() > _CLEAR * np.sqrt(spread[affected].sum())
    return impacts, "linear" if grows else "none"


def likeness(forecast: Forecast, outbreak: LabelledOutbreak) -> Floats:
    """(N,): each location's log-likelihood ratio for having risen as the labelled ones did."""
    counts, expected = _cells(forecast, outbreak)
    inside = (layer[:, outbreak.locations].sum(axis=(0, 1)) + 1 for layer in (counts, expected))
    null = forecast.null(outbreak.start)
    shape = null.alpha * np.maximum(np.divide(*inside), 1.0)
    gain = gammaln(shape + counts) - gammaln(shape) - gammaln(null.alpha + counts)
    cost = (shape - null.alpha) * np.log1p(expected / null.beta)
    ratios: Floats = (gain + gammaln(null.alpha) - cost).sum(axis=(0, 2))
    return ratios
