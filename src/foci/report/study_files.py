"""An evaluation as files."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from foci.alarm.result import FORMAT, json_value
from foci.report.plot import plot_study
from foci.report.tables import write_csv
from foci.report.terminal.study import outbreak_table
from foci.study.comparison import Study
from foci.support.files import PathLike, as_path, replacing, write_text

_BRIEF = ("summary", "differences", "by_type", "by_day", "amoc")
_LONG = ("roc", "detections", "scans", "background")


def study_document(study: Study) -> dict[str, Any]:
    """What `--json` prints."""
    return {
        "methods": {
            name: {"method": method.name, **method.settings()}
            for name, method in study.methods.items()
        },
        "false_alarm_every": study.false_alarm_every,
        **{name: _flat(study, name) for name in _BRIEF},
        "outbreaks": outbreak_table(study.outbreaks),
        "input": study.data.account.to_dict(),
        "warnings": study.warnings,
    }


def study_paths(folder: PathLike) -> list[Path]:
    """What `save_study` writes: the picture, the document, and then the tables."""
    tables = (f"{name}.csv" for name in (*_BRIEF, *_LONG, "simulated"))
    return [as_path(folder) / name for name in ("study.png", "study.json", *tables)]


def save_study(study: Study, folder: PathLike) -> list[Path]:
    """Write the study's picture and tables to `folder`, and return their paths."""
    picture, document, *tables, outbreaks = paths = study_paths(folder)
    with replacing(picture) as scratch:
        plot_study(study).savefig(scratch, dpi=120)
    values = json_value({"format": FORMAT, **study_document(study)})
    write_text(document, json.dumps(values, indent=2, allow_nan=False) + "\n")
    for path in tables:
        write_csv(_flat(study, path.stem), path)
    write_csv(outbreak_table(study.outbreaks), outbreaks)
    return paths


def _flat(study: Study, name: str) -> pd.DataFrame:
    frame = getattr(study, name)
    return frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)
