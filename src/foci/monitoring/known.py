"""How much of a signal lies in outbreaks that the user has listed as known."""

from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.signal import Signal, cells


def with_known(signal: Signal, data: Counts) -> Signal:
    """The signal with its `known` and `known_cases`; as it is, if the data do not hold it all."""
    periods = data.periods
    if not signal.sightings or signal.start < periods.start(0):
        return signal
    if data.known is None:
        return replace(signal, known=(), known_cases=0) if signal.known_cases else signal
    span = data.span(periods.index(signal.start), periods.index(signal.last_seen) + 1)
    own, places = np.zeros(span.values.shape, dtype=bool), set(signal.locations)
    for seen in signal.sightings:
        own[cells(span, seen.start, seen.period, places & set(seen.locations), seen.streams)] = True
    inside = np.where(own & span.known, np.nan_to_num(span.values), 0.0)
    names = [
        name
        for name, start, end, locations, streams in data.outbreaks
        if inside[cells(span, start, end, locations, streams or data.streams)].any()
    ]
    return replace(signal, known=tuple(names), known_cases=int(inside.sum()))
