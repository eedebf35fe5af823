"""Keeping results from replacing a user's files, which often have the same everyday names."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from foci.support.errors import InputError

_FEATURES = r'\{"type":"FeatureCollection",("crs":.*,)?"features":\[\r?\n'
_FIRST = r'\{"type":"Feature","properties":\{'
# How foci's own file of each name begins.
_OPENINGS = {
    "clusters.csv": "locations,streams,start,end,observed,expected,score,",
    "locations.csv": "location,name,probability,observed,expected,cluster,",
    "signals.csv": "id,status,locations,streams,start,first_seen,",
    "signal_places.csv": "signal,location,name,x,y,",
    "signal_periods.csv": "signal,date,cases,expected,",
    "verdicts.csv": "signal,version,recorded_at,",
    "signals.geojson": _FEATURES + rf'(\r?\n\]|{_FIRST}"id": "S)',
    "cases.csv": r"cluster[,;]",
    "explain.csv": "location,name,stream,observed,expected,",
    "summary.eml": "X-Mailer: foci",
    "index.html": r'(?s).*<meta name="generator" content="foci',
    "map.geojson": _FEATURES + _FIRST + r'"location":.*"cluster_probability":',
    "clusters.geojson": _FEATURES + rf'(\r?\n\]|{_FIRST}"cluster": 1, "locations":)',
}
_OPENING_BYTES = 10_000


def refuse_foreign(paths: Iterable[Path]) -> None:
    """Refuse to replace a file that foci did not write."""
    for path in paths:
        if path.name in _OPENINGS and _is_foreign(path):
            raise InputError(
                f"{path} does not look like a result of foci's, and would be replaced. "
                f"{_fix(path)}, or move that file."
            )


def refuse_inputs(paths: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Refuse to replace any of `inputs`, by whatever path or link it is reached."""
    for path in paths:
        if any(_is_same(path, given) for given in inputs):
            raise InputError(
                f"{path} is an input, and the results would replace it. {_fix(path)}, or copy "
                "that file to another name and read the copy."
            )


def stale_cases(folder: Path, replaced: Iterable[Path]) -> Path | None:
    """The case list that foci wrote with the files about to be `replaced`, if nobody changed it.

    Its clusters would be those of another day, and it must not lie among masked files.
    """
    path = folder / "cases.csv"
    with suppress(OSError):
        written = path.stat().st_mtime_ns
        if any(other.exists() and other.stat().st_mtime_ns == written for other in replaced):
            return None if _is_foreign(path) else path
    return None


def remove(path: Path) -> None:
    """Remove a file of foci's that is out of date, and leave any other."""
    try:
        if os.path.isfile(path) and not _is_foreign(path):  # noqa: PTH113
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot remove {path}, which is from an earlier run: {error.strerror or error}. "
            "Close any program that has it open, and delete it."
        ) from error


def _fix(path: Path) -> str:
    return f"Write the results to another folder, such as {path.parent / 'results'}"


def _is_foreign(path: Path) -> bool:
    try:
        with path.open("rb") as existing:
            opening = existing.read(_OPENING_BYTES).decode("utf-8-sig", errors="replace")
    except FileNotFoundError:
        return False
    except OSError:  # a file that cannot be read can still be replaced
        return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises for a closed folder)
    return bool(opening) and not re.match(_OPENINGS[path.name], opening)


def _is_same(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return False
