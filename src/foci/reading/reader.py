"""`foci.read`."""

from typing import Any

import numpy as np
import pandas as pd

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods


def read(counts: Any, locations: Any) -> Counts:
    """Clean, tidy tables (CSV paths or data frames) as `Counts`."""
    rows, places = (
        table if isinstance(table, pd.DataFrame) else pd.read_csv(table, dtype={"location": str})
        for table in (counts, locations)
    )
    places = places.sort_values("location")
    geographic = "lat" in places
    where = Locations(
        places["location"],
        places[["lon", "lat"] if geographic else ["x", "y"]],
        geographic=geographic,
        names=places.get("name"),
        population=places.get("population"),
    )
    dated = "date" in rows
    times = pd.to_datetime(rows["date"]).to_numpy("datetime64[D]") if dated else rows["time"]
    period = np.asarray(times - times.min()).astype(np.int64)
    periods = Periods.regular("day" if dated else "period", times.min(), period.max() + 1)
    stream, streams = pd.factorize(rows.get("stream", pd.Series("count", rows.index)), sort=True)
    cells = (period, where.positions(rows["location"], "The counts table"), stream)
    values, expected = np.zeros((2, len(periods), len(where), len(streams)))
    np.add.at(values, cells, rows["count"].to_numpy(float))
    np.add.at(expected, cells, rows.get("expected", 0.0))
    return Counts(
        values,
        periods,
        where,
        tuple(streams),
        expected=expected if "expected" in rows else None,
        account=Account(len(rows), int(rows["count"].sum())),
    )
