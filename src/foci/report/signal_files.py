"""A store's signals as files for a dashboard: tables that join on the signal's id, and a map."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from foci.alarm.result import json_value
from foci.monitoring.records import SignalRecord, Tables
from foci.report.maps.geojson import feature_collection, wrapped
from foci.report.masking import masked_alarms, masked_signal, masked_signals
from foci.report.overwriting import refuse_foreign
from foci.report.tables import csv_bytes, joined
from foci.support.files import PathLike, as_path, write_together

_FILES = (
    "signals.csv", "signal_places.csv", "signal_periods.csv", "verdicts.csv", "signals.geojson"
)  # fmt: skip


def table_paths(folder: PathLike) -> list[Path]:
    return [as_path(folder) / name for name in _FILES]


def save_tables(tables: Tables, folder: PathLike, mask_below: int | None = None) -> list[Path]:
    """Replace all the files or none, so that they always join."""
    shown, paths = masked_tables(tables) if mask_below else tables, table_paths(folder)
    refuse_foreign(paths)
    frames = shown.signals, shown.places, shown.periods, shown.verdicts
    contents = [*map(csv_bytes, frames), signals_geojson(shown).encode()]
    write_together(dict(zip(paths, contents, strict=True)))
    return paths


def signals_geojson(tables: Tables) -> str:
    """Each signal's row, with the points of its locations. Lists become text, for any GIS."""
    points: dict[str, list[list[float]]] = {}
    placed = tables.places.dropna(subset=["x", "y"])
    coordinates = np.asarray(placed[["x", "y"]], np.float64)
    coordinates = wrapped(coordinates) if tables.geographic else coordinates
    for key, point in zip(placed["signal"], coordinates.tolist(), strict=True):
        points.setdefault(key, []).append(point)
    rows = [
        {name: joined(value) if isinstance(value, list) else value for name, value in row.items()}
        for row in json_value(tables.signals)
    ]
    shapes = (
        {"type": "MultiPoint", "coordinates": points[row["id"]]} if row["id"] in points else None
        for row in rows
    )
    return feature_collection(tables.geographic, map(json.dumps, rows), map(json.dumps, shapes))


def masked_tables(tables: Tables) -> Tables:
    """Without any count or note. Places are sorted, since their order tells of the counts."""
    places, periods, verdicts = _masked(tables.places, tables.periods, tables.verdicts)
    return Tables(masked_signals(tables.signals), places, periods, verdicts, tables.geographic)


def masked_record(record: SignalRecord) -> SignalRecord:
    places, periods, verdicts = _masked(record.places, record.periods, record.verdicts)
    row, alarms = dict(masked_signal(record.row)), masked_alarms(record.alarms)
    return replace(
        record, row=row, alarms=alarms, periods=periods, places=places, verdicts=verdicts
    )


def _masked(
    places: pd.DataFrame, periods: pd.DataFrame, verdicts: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    blank = dict.fromkeys(("cases", "expected", "excess"))
    ordered = places.sort_values(["signal", "location"], ignore_index=True)
    return ordered.assign(**blank), periods.assign(**blank), verdicts.assign(note=None)
