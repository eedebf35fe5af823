"""`foci.read`."""

from typing import Any

import numpy as np
import pandas as pd

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.reading.outbreaks import known_cells, read_outbreaks
from foci.reading.places import read_places, with_shapes


def read(counts: Any, locations: Any = None, *, shapes: Any = None, known: Any = None) -> Counts:
    """Clean, tidy tables (CSV paths or data frames) as `Counts`."""
    rows = (
        counts if isinstance(counts, pd.DataFrame) else pd.read_csv(counts, dtype={"location": str})
    )
    wanted = list(rows["location"].unique())
    places = read_places(shapes if locations is None else locations, wanted, {}, None, None)
    if shapes is not None and locations is not None:
        places = with_shapes(places, shapes, {})
    where = places.locations()
    dated = "date" in rows
    times = pd.to_datetime(rows["date"]).to_numpy("datetime64[D]") if dated else rows["time"]
    period = np.asarray(times - times.min()).astype(np.int64)
    periods = Periods.regular("day" if dated else "period", times.min(), period.max() + 1)
    stream, streams = pd.factorize(rows.get("stream", pd.Series("count", rows.index)), sort=True)
    cells = (period, where.positions(rows["location"], "The counts table"), stream)
    values, expected = np.zeros((2, len(periods), len(where), len(streams)))
    np.add.at(values, cells, rows["count"].to_numpy(float))
    np.add.at(expected, cells, rows.get("expected", 0.0))
    data = Counts(
        values,
        periods,
        where,
        tuple(streams),
        expected=expected if "expected" in rows else None,
        account=Account(len(rows), int(rows["count"].sum())),
    )
    return (
        data if known is None else data.with_known(known_cells(read_outbreaks(known, data), data))
    )
