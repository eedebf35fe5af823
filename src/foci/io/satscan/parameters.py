"""A parameter file: its lines, its settings by name, the files that it names, and its times."""

import datetime as dt
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from foci.data.periods import EPOCH, Periods, edges_of
from foci.io import files
from foci.io.satscan import keys, records
from foci.io.satscan.records import (
    DAY,
    MONTH,
    PIVOT,
    PRECISIONS,
    STEPS,
    UNDATED,
    YEAR,
    Source,
    cut_backwards,
    days_around,
    parse_date,
)
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path
from foci.support.notices import Notice, Public
from foci.support.text import listing

_COMMENT = re.compile(r"(^|\s+)(;|#\s).*")
_CHARACTER = re.compile(r".*-Source(Delimiter|Grouper)", re.IGNORECASE)
_MOST_NAMED = 12


class Entry(NamedTuple):
    """A line that is not of the form Key=value has no `key`."""

    line: int
    section: str
    key: str
    value: str


def read_settings(path: Path) -> tuple[dict[str, str], list[str]]:
    """The value of each key that counts, and warnings about those that do not.

    SaTScan looks for a key only in its own section, and takes the first. A file with no [Analysis]
    section was not laid out for it: there a key counts anywhere, and a doubtful one is an error.
    """
    entries = list(_entries(path))
    version = _version(entries)
    laid_out = any(entry.section.lower() == "analysis" for entry in entries)
    if not laid_out and (stray := next((entry for entry in entries if not entry.key), None)):
        raise InputError(
            f"{path}, line {stray.line}, is not of the form Key=value. Give a parameter file that "
            "SaTScan has saved, and begin comments with a semicolon."
        )
    unknown = [
        f"{entry.key} ({suggestion(entry.key)})" if entry.key else f"line {entry.line}"
        for entry in entries
        if entry.value and not keys.is_known(entry.key)
    ]
    if unknown and not (laid_out and keys.OLDEST <= version <= keys.NEWEST):
        raise InputError(
            f"{path} has settings that foci does not know: {listing(unknown, _MOST_NAMED)}. foci "
            "reads the files of SaTScan 7.0 to 10.3."
        )
    settings: dict[str, Entry] = {}
    misplaced, repeated = [], []
    for entry in entries:
        if problem := _misplacement(entry, version):
            misplaced += [f"{entry.key} ({problem})"] if _asks_something(entry) else []
            if laid_out:
                continue
        first = settings.setdefault(entry.key.lower(), entry)
        if first.value != entry.value and not laid_out:
            raise InputError(f"{path}, line {entry.line}: {entry.key} is set twice. Keep one.")
        if first.value != entry.value and keys.section_of(entry.key):
            repeated.append(f"{entry.key} (line {entry.line})")
    ignored = "Ignored, as SaTScan ignores a key"
    reasons = {
        "misplaced-keys": (
            f"{ignored} in the wrong section: {{keys}}."
            if laid_out
            else "Followed, although SaTScan would ignore a key in the wrong section: {keys}.",
            misplaced,
        ),
        "repeated-keys": (f"{ignored} that was set before: {{keys}}.", repeated),
        "unknown-keys": (f"{ignored} that it does not know: {{keys}}.", unknown),
    }
    return {entry.key: entry.value for entry in settings.values()}, [
        Notice(code, template, keys=Public(listing(found, _MOST_NAMED)))
        for code, (template, found) in reasons.items()
        if found
    ]


def suggestion(key: str) -> str:
    nearest = get_close_matches(key.lower(), keys.NAMES, n=1, cutoff=0.8)
    return f"did you mean {keys.NAMES[nearest[0]]}?" if nearest else "no such setting"


def _misplacement(entry: Entry, version: keys.Version) -> str | None:
    section = keys.section_of(entry.key, version)
    if section is None:
        too_new = "it is newer than the file's Version, {}.{}".format(*version)
        return too_new if keys.section_of(entry.key) else None
    return None if section.lower() == entry.section.lower() else f"it belongs in [{section}]"


def _asks_something(entry: Entry) -> bool:
    switched_off = entry.key in keys.REFUSED and entry.value in ("n", "0")
    return bool(entry.value) and not switched_off


def _version(entries: Sequence[Entry]) -> keys.Version:
    for entry in entries:
        named = (entry.section.lower(), entry.key.lower()) == ("system", "version")
        if named and (found := re.match(r"(\d{1,4})\.(\d{1,4})", entry.value)):
            return int(found[1]), int(found[2])
    return keys.NEWEST


def _entries(path: Path) -> Iterator[Entry]:
    section = ""
    for number, line in enumerate(files.read_text(path).splitlines(), 1):
        key, equals, value = (part.strip(" \t\u00a0\ufeff\x1a") for part in line.partition("="))
        if key.startswith("["):
            section = key[1:].partition("]")[0].strip()
        elif key.startswith((";", "#")) or not (key or equals):
            continue
        elif equals:
            yield Entry(number, section, key, _bare(key, value))
        else:
            yield Entry(number, section, "", key)


def _bare(key: str, value: str) -> str:
    """Without its quotes and its comment. A delimiter may itself be a quote or a semicolon."""
    if not _CHARACTER.fullmatch(key):
        return _COMMENT.sub("", value).strip('"')
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value


_FLAGS = {"y": "y", "yes": "y", "1": "y", "n": "n", "no": "n", "0": "n"}


@dataclass(frozen=True)
class Parameters:
    """`values` maps each key, in lower case, to its text. A blank one counts as absent.

    path: None if every setting came from the command line.
    batch: whether foci stands in for SaTScan's batch program, and so follows its paths.
    doubts: warnings about lines of the file. `notes` gathers those of the later steps.
    """

    path: Path | None
    values: Mapping[str, str]
    batch: bool
    doubts: list[str]
    notes: list[str]

    def __str__(self) -> str:
        return str(self.path or "The command line")

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    def error(self, key: str, problem: str, default: str = "") -> InputError:
        return InputError(f"{self}: {key}={self.text(key, default)} {problem}")

    def note(self, code: str, template: str, **values: object) -> None:
        """Warn of something that tells no count."""
        notice = Notice(code, template, **{name: Public(value) for name, value in values.items()})
        if notice not in self.notes:
            self.notes.append(notice)

    def text(self, key: str, default: str = "") -> str:
        return self.values.get(key.lower()) or default

    def required(self, key: str) -> str:
        if not self.text(key):
            raise InputError(f"{self} has no {key}, which this analysis needs. Add it.")
        return self.text(key)

    def flag(self, key: str, default: str = "n") -> bool:
        answer = _FLAGS.get(self.text(key, default).lower())
        if answer is None:
            raise self.error(key, "is neither y nor n. Write one of them.")
        return answer == "y"

    def number(self, key: str, default: float, least: float = 0, most: float = math.inf) -> float:
        """SaTScan saves a decimal comma where the computer's language has one."""
        return self._within(key, self.text(key, str(default)).replace(",", "."), least, most)

    def numbers(self, key: str, default: str, least: float, most: float = math.inf) -> list[float]:
        parts = re.findall(r"[^,\s]+", self.text(key, default)) or [""]
        return [self._within(key, part, least, most) for part in parts]

    def _within(self, key: str, text: str, least: float, most: float) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and least <= value <= most):
            limit = f"from {least:g} to {most:g}" if most < math.inf else f"of at least {least:g}"
            raise self.error(key, f"is not a number {limit}. Correct it.", text)
        return value

    def whole(self, key: str, default: int, least: int = 1) -> int:
        value = self.number(key, default, least)
        if value % 1 or "," in self.text(key):
            raise self.error(key, "is not a whole number. Correct it.")
        return int(value)

    def choice(self, key: str, choices: Mapping[int, str], default: int | None = None) -> int:
        """The code of one of `choices`, which say what each stands for."""
        text = self.required(key) if default is None else self.text(key, str(default))
        if text not in map(str, choices):
            offered = listing((f"{code} ({name})" for code, name in choices.items()), 9, "or")
            meaning = keys.UNSUPPORTED.get(key, {}).get(text)
            asked = f": it asks for {meaning}" if meaning else ""
            raise self.error(key, f"is not supported{asked}. Use {offered}.")
        return int(text)


def read_parameters(
    source: PathLike | None, overrides: Mapping[str, str] | None = None, batch: bool = False
) -> Parameters:
    """Raises `InputError` for every setting that would change the result and is not supported."""
    path = None if source is None else files.local(source)
    written, doubts = read_settings(path) if path else ({}, [])
    for key in overrides or ():
        if not keys.is_known(key):
            raise InputError(f"--{key} is not a key of a parameter file ({suggestion(key)}).")
    pairs = {key.lower(): (key, text) for key, text in (written | dict(overrides or {})).items()}
    parameters = Parameters(path, {key: pair[1] for key, pair in pairs.items()}, batch, doubts, [])
    _refuse_unsupported(parameters)
    elsewhere = () if batch else ("resultsfile", "randomseed")
    passed = [
        key
        for key, text in pairs.values()
        if text and _FLAGS.get(text.lower()) != "n"
        if keys.is_not_made(key) or key.lower() in elsewhere
    ]
    if passed:
        template = "Passed over, as they concern only SaTScan's own output or e-mail: {keys}."
        if not batch:
            template += " foci writes files only under --out, and takes its seed from --seed."
        parameters.note("passed-over", template, keys=listing(passed, 30))
    return parameters


def _refuse_unsupported(parameters: Parameters) -> None:
    analysis = parameters.text("AnalysisType", "1")
    refused = [
        f"{key}={text} ({meaning}; set {key}={supported})"
        for key, (supported, meaning, analyses) in keys.REFUSED.items()
        if (text := parameters.text(key)) and analysis in analyses
        if _FLAGS.get(text.lower()) != "n"
        if not key.endswith("_Reported") or parameters.flag("UseReportOnlySmallerClusters")
    ]
    if refused:
        asked = listing(refused, len(refused))
        raise InputError(f"{parameters} asks for what foci does not support: {asked}.")


_KINDS = {records.TEXT: "text", records.DBASE: "dBase", records.SHAPEFILE: "shapefile"}
_INPUT = re.compile(r"\w+file(name|\d*)")
_DATE_PART = re.compile(r"<(y|year|0?(?:m|month|d|day)|a|b)>", re.IGNORECASE)


def source_of(parameters: Parameters, key: str) -> Source:
    path = files.local(_input_path(parameters, key))
    wizard = f"{key}-Source"
    kind = parameters.choice(wizard + "Type", _KINDS, records.TEXT)
    fields = _fields(parameters, wizard + "FieldMap", kind)
    if kind != records.TEXT:
        return Source(path, kind, fields)
    delimiter = _character(parameters, wizard + "Delimiter", "")
    quote = _character(parameters, wizard + "Grouper", '"')
    if quote == delimiter:
        raise parameters.error(wizard + "Grouper", "is also the delimiter. Change one of them.")
    skip = parameters.whole(wizard + "Skip", 0, least=0)
    header = parameters.flag(wizard + "FirstRowHeader")
    return Source(path, kind, fields, delimiter, quote, skip + header)


def _character(parameters: Parameters, key: str, default: str) -> str:
    text = parameters.text(key).strip() or default
    if len(text) > 1:
        raise parameters.error(key, "is not one character. Leave it empty for spaces or tabs.")
    return text


def _fields(parameters: Parameters, key: str, kind: int) -> tuple[str, ...]:
    fields = tuple(filter(None, map(str.strip, parameters.text(key).split(","))))
    shaped = kind == records.SHAPEFILE
    words = [*records.CONSTANTS, records.GENERATED_ID, *(records.AXES if shaped else ())]
    for field in fields:
        if field not in words and not re.fullmatch(r"[1-9][0-9]{0,5}", field):
            offered = ", ".join(words)
            raise parameters.error(key, f"has {field!r}. Use a column's number, or {offered}.")
    if shaped:
        parameters.required(key)
    return fields


def _input_path(parameters: Parameters, key: str) -> Path:
    """A path from another machine is looked for beside the parameter file."""
    text = _dated(parameters.required(key))
    if found := next(filter(os.path.isfile, _candidates(parameters, text)), None):
        return found
    beside = _beside(parameters, text)
    if len(beside) != 1:
        raise parameters.error(key, "was not found. Correct it, or put it beside that file.")
    template = "{key}={file} was not found, so {path} was read in its place."
    parameters.note("file-beside", template, key=key, file=text, path=str(beside[0]))
    return beside[0]


def _candidates(parameters: Parameters, text: str) -> list[Path]:
    """SaTScan takes a bare name from the parameter file's folder, and a path from the current."""
    named = as_path(text.replace("\\", "/"))
    own = parameters.folder / named
    if not re.search(r"[/\\]", text):
        return [own]
    return [named, own] if parameters.batch else [own, named]


def _beside(parameters: Parameters, text: str) -> list[Path]:
    name = PureWindowsPath(text).name.lower()
    return [path for path in parameters.folder.iterdir() if path.name.lower() == name]


def input_paths(parameters: Parameters) -> list[Path]:
    """Every file that may be an input, so that no result replaces it."""
    paths = [parameters.path] if parameters.path else []
    for key, text in parameters.values.items():
        if text and _INPUT.fullmatch(key) and not re.search("results|output", key):
            paths += [*_candidates(parameters, _dated(text)), *_beside(parameters, _dated(text))]
    return paths + [path.with_suffix(".dbf") for path in paths if path.suffix.lower() == ".shp"]


def results_path(parameters: Parameters) -> Path:
    """Where the main report goes. A folder of another machine gives way to the file's own."""
    text = _dated(parameters.required("ResultsFile"))
    name = PureWindowsPath(text).name
    if name in ("", "..") or text.endswith(("/", "\\")):
        raise parameters.error("ResultsFile", "names no file. Add a name, such as results.txt.")
    if PureWindowsPath(text).drive and not Path(text).drive:
        path = parameters.folder / name
        template = "ResultsFile={file} is a path of Windows, so the results go to {path}."
        parameters.note("results-beside", template, file=text, path=str(path))
        return path
    candidates = _candidates(parameters, text)
    return next((path for path in candidates if os.path.isdir(path.parent)), candidates[-1])  # noqa: PTH112


def _dated(text: str) -> str:
    """`text` with today's date in place of <year>, <0month>, <d> and the like."""
    today = dt.date.today()

    def part(match: re.Match[str]) -> str:
        letter = match[1].lstrip("0")[0]
        number = {"y": today.year, "m": today.month, "d": today.day}.get(letter.lower())
        if number is None:
            return today.strftime(f"%{letter}")
        return f"{number:02}" if match[1].startswith("0") else str(number)

    return _DATE_PART.sub(part, text)


DAYS_A_YEAR = 365.25

_UNITS = {**PRECISIONS, STEPS: "generic"}
_DAYS = {YEAR: DAYS_A_YEAR, MONTH: DAYS_A_YEAR / 12}
_FREQUENCIES = dict(enumerate(("each period", "daily", "weekly", "monthly", "quarterly", "yearly")))
_TIMES_A_YEAR = {1: DAYS_A_YEAR, 2: 52, 3: 12, 4: 4, 5: 1}


def precision_of(parameters: Parameters) -> int:
    return parameters.choice("PrecisionCaseTimes", {UNDATED: "none", **_UNITS}, YEAR)


def _aggregation(parameters: Parameters) -> tuple[int, int]:
    """The unit of time, and how many of them make a period."""
    precision = precision_of(parameters)
    if precision == UNDATED:
        raise parameters.error("PrecisionCaseTimes", "leaves an analysis in time without times.")
    fitting = [STEPS] if precision == STEPS else range(YEAR, precision + 1)
    unit = parameters.choice("TimeAggregationUnits", {u: _UNITS[u] for u in fitting}, precision)
    return unit, parameters.whole("TimeAggregationLength", 1)


def study_periods(parameters: Parameters, spatial: bool) -> Periods:
    precision = precision_of(parameters)
    first, last = _time(parameters, "StartDate", False), _time(parameters, "EndDate", True)
    if last < first:
        raise parameters.error("EndDate", "is before the StartDate. Correct one of them.")
    whole = (STEPS if precision == STEPS else DAY, last - first + 1)
    return cut_backwards(first, last, *(whole if spatial else _aggregation(parameters)))


def _time(parameters: Parameters, key: str, end: bool) -> int:
    """The first or the last day of a date, since 1970; or a whole-number time."""
    precision = precision_of(parameters)
    # For undated cases the dates only label the results, so SaTScan's default will do.
    text = parameters.text(key, "2000") if precision == UNDATED else parameters.required(key)
    if precision == STEPS:
        if not re.fullmatch(r"-?[0-9]{1,12}", text):
            raise parameters.error(key, "is not a whole number, as generic time is. Correct it.")
        return int(text)
    found = parse_date(text, PIVOT)
    if found is None:
        raise parameters.error(key, "is not a date. Write it as year/month/day.")
    day = days_around((found[0] - EPOCH).days, found[1])[end]
    if precision in (YEAR, MONTH) and day != days_around(day, precision)[end]:
        side = f"the {'last' if end else 'first'} day of a {PRECISIONS[precision]}"
        raise parameters.error(key, f"is not {side}, by which the cases are dated. Correct it.")
    return day


def window_limits(parameters: Parameters, periods: Periods) -> tuple[int, int]:
    """The fewest and the most periods in a cluster."""
    unit, length = _aggregation(parameters)
    if parameters.choice("MaxTemporalSizeInterpretation", {0: "percent", 1: "time"}, 0):
        units = parameters.number("MaxTemporalSize", 50)
    else:
        units = _units_in(periods, unit) * parameters.number("MaxTemporalSize", 50, most=100) / 100
    longest = min(math.floor(units + 1e-9) // length, len(periods))
    shortest = math.ceil(parameters.whole("MinimumTemporalClusterSize", 1) / length)
    if len(periods) < 2:
        raise parameters.error("TimeAggregationLength", "leaves only one period. Shorten it.")
    if longest < shortest:
        problem = "is less than one period, or than MinimumTemporalClusterSize. Raise it."
        raise parameters.error("MaxTemporalSize", problem)
    return shortest, longest


def _units_in(periods: Periods, unit: int) -> float:
    """The study period's length. Days that are left over count as a part of a month or year."""
    first, stop = edges_of(periods)[[0, -1]].tolist()
    if unit not in _DAYS:
        return float(stop - first)
    edges = edges_of(cut_backwards(first, stop - 1, unit, 1)).tolist()
    start, end = days_around(first, unit)
    return float(len(edges) - 2 + (edges[1] - first) / (end + 1 - start))


def days_between_analyses(parameters: Parameters) -> float:
    """Of a prospective analysis; with generic time, in its steps."""
    unit, length = _aggregation(parameters)
    kind = parameters.choice("ProspectiveFrequencyType", _FREQUENCIES, 0)
    if not kind or unit == STEPS:
        return _DAYS.get(unit, 1) * length
    every = max(parameters.whole("ProspectiveFrequency", 1, least=0), 1)
    return DAYS_A_YEAR / _TIMES_A_YEAR[kind] * every
