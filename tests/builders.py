"""Small simulated inputs for tests."""

import numpy as np
import pandas as pd

from foci import Counts, Locations, Periods


def scattered(count, rng):
    return Locations([f"L{i:04}" for i in range(count)], rng.random((count, 2)))


def counts_of(values, locations=None, unit="day", first="2024-01-01", **layers):
    """`values` (T, N, M) as Counts, with streams s0, s1, ..."""
    periods, count, streams = np.shape(values)
    return Counts(
        np.asarray(values, dtype=float),
        Periods.regular(unit, first, periods),
        locations or scattered(count, np.random.default_rng(0)),
        tuple(f"s{m}" for m in range(streams)),
        **layers,
    )


def quiet(periods=90, locations=20, streams=2, rate=2.0, seed=0):
    """Poisson counts, with a rate that differs by location."""
    rng = np.random.default_rng(seed)
    rates = rate * rng.uniform(0.5, 1.5, (locations, streams))
    values = rng.poisson(rates, (periods, locations, streams))
    return counts_of(values, scattered(locations, rng))


def with_cases(data, cases, locations, periods=slice(-2, None), stream=0):
    """`data` with `cases` more in each of the given cells."""
    values = data.values.copy()
    values[periods, locations, stream] += cases
    return Counts(values, data.periods, data.locations, data.streams, expected=data.expected)


def write_inputs(data, folder):
    """Write `data` as two CSV files, and return the arguments that name them."""
    data.to_frame().to_csv(folder / "counts.csv", index=False)
    x, y = data.locations.coordinates.T
    axes = {"lon": x, "lat": y} if data.locations.geographic else {"x": x, "y": y}
    places = pd.DataFrame({"location": data.locations.ids, **axes})
    places.to_csv(folder / "locations.csv", index=False)
    return [folder / "counts.csv", "--locations", folder / "locations.csv"]
