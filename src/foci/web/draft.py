"""What a user has chosen so far, the form that changes it, and the settings that it becomes."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

from foci.io.options import is_file, where_table
from foci.report.signal_words import command_line
from foci.settings import Settings, read_settings, write_changes
from foci.support.errors import InputError
from foci.support.files import write_text
from foci.web.workspace import Workspace

_NOTE = (
    "# Made by foci serve. Add your own settings here, above the first line in square brackets.\n"
)


@dataclass(frozen=True)
class Draft:
    """It is kept in a file, so that a restart loses nothing.

    files: "counts", and perhaps "locations" and "shapes", by their paths from the folder.
    options: other keywords of `foci.read`. watch: keys of the settings file.
    saved: a digest of the settings file, if it was written from this draft.
    """

    files: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    watch: Mapping[str, Any] = field(default_factory=dict)
    saved: str = ""

    @property
    def version(self) -> str:
        """Tells a form of this reading from an older one that Back has brought up."""
        return _digest(json.dumps([self.files, self.options]).encode())

    def paths(self, workspace: Workspace) -> dict[str, str]:
        paths = {key: workspace.folder / name for key, name in self.files.items()}
        if not all(map(workspace.holds, paths.values())):
            raise InputError("One of the files lies outside foci's folder. Choose them again.")
        return {key: str(path) for key, path in paths.items()}

    def settings(self, workspace: Workspace, read: Mapping[str, Any]) -> Settings:
        """read: the options that repeat its reading."""
        counts = self.paths(workspace)["counts"]
        return replace(read_settings(None, **self.watch), read=read, counts=counts)


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]


def _path(workspace: Workspace) -> Path:
    return workspace.own.with_name(f".{workspace.own.stem}-draft.json")


def load(workspace: Workspace) -> Draft:
    try:
        return Draft(**json.loads(_path(workspace).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return Draft()


def keep(workspace: Workspace, draft: Draft) -> None:
    write_text(_path(workspace), json.dumps(asdict(draft), indent=2))


def may_write(workspace: Workspace) -> bool:
    """A settings file that someone has written or edited by hand is never replaced."""
    own = workspace.own
    return not own.exists() or _digest(own.read_bytes()) == load(workspace).saved


def store_for(workspace: Workspace, settings: Settings) -> Path:
    """The store so far, if it follows the same analyses of the same export. Else a new one."""
    own = workspace.own
    if own.exists() and _subject(old := read_settings(own)) == _subject(settings):
        return Path(old.store or "")
    names = (f"{own.stem}{f'-{number}' * (number > 1)}.db" for number in count(1))
    return next(own.with_name(name) for name in names if not own.with_name(name).exists())


def _subject(settings: Settings) -> tuple[Any, ...]:
    read = settings.read
    return settings.counts, settings.by, read.get("period"), json.dumps(read.get("where"))


def save(workspace: Workspace, draft: Draft, settings: Settings) -> None:
    own = workspace.own
    _write(own, replace(settings, store=str(store_for(workspace, settings))))
    keep(workspace, replace(draft, saved=_digest(own.read_bytes())))


def save_demo(workspace: Workspace, visits: Path, areas: Path) -> None:
    columns = ["visit_id", "date", "location", "age_group"]
    watch = read_settings(None, by="stream", case_list=columns, compare=["age_group"])
    files: dict[str, Any] = {"counts": str(visits), "read": {"locations": str(areas)}}
    _write(workspace.demo, replace(watch, store=str(workspace.demo.with_suffix(".db")), **files))


def _write(path: Path, settings: Settings) -> None:
    write_changes(replace(settings, out=str(path.with_name(f"{path.stem}-today"))), path)
    write_text(path, _NOTE + path.read_text(encoding="utf-8"))


def schedule(file: Path, windows: bool = os.name == "nt") -> str:
    """The line that runs the settings at 7:00 each day: for the Command Prompt, or for cron."""
    command = [sys.executable, "-m", "foci", "run", str(file)]
    if not windows:
        return "0 7 * * * " + command_line(*command).replace("%", r"\%")
    daily = ["schtasks", "/create", "/tn", f"foci {file.stem}", "/sc", "daily", "/st", "07:00"]
    return subprocess.list2cmdline([*daily, "/tr", subprocess.list2cmdline(command)])


@dataclass(frozen=True)
class Field:
    """One option of the reader. Its questions and warnings name it by its `flag`.

    key: a keyword of `foci.read`, or "columns.ROLE".
    kind: "column" or "map column" (one of the headers), "choice", "flag", "text" or "conditions".
    """

    key: str
    label: str
    kind: str = "text"
    choices: Sequence[str] = ()
    example: str = ""

    @property
    def flag(self) -> str:
        table, _, role = self.key.partition(".")
        return f"--column {role}" if role else f"--{table.replace('_', '-')}"

    def text(self, options: Mapping[str, Any]) -> str:
        """Its value, as the form shows it."""
        table, _, role = self.key.partition(".")
        value = options.get(table, {}).get(role) if role else options.get(table)
        if self.kind == "conditions":
            return "; ".join(
                f"{key}{'' if key.endswith(('=', '<', '>')) else '='}{each}"
                for key, values in (value or {}).items()
                for each in (values if isinstance(values, list | tuple) else [values])
            )
        if isinstance(value, list | tuple):
            return ", ".join(value)
        return "yes" if value is True else str(value or "")

    def set(self, options: Mapping[str, Any], text: str) -> dict[str, Any]:
        value: Any = bool(text) if self.kind == "flag" else text
        if self.kind == "conditions":
            value = where_table([part for part in text.split(";") if part.strip()])
        if text and self.key == "holidays" and not _is_country(text):
            raise InputError(f"Give a country's code, such as DE or US-PA, and not {text!r}.")
        key, _, role = self.key.partition(".")
        if role:
            value = {name: v for name, v in {**options.get(key, {}), role: value}.items() if v}
        return {name: v for name, v in {**options, key: value}.items() if v}


def _is_country(text: str) -> bool:
    return bool(re.fullmatch(r"[\w -]+", text)) and not is_file("holidays", text)


FIELDS = (
    Field("columns.date", "The date is in", "column"),
    Field("columns.location", "The location is in", "column"),
    Field("columns.stream", "The disease or syndrome is in", "column"),
    Field("columns.count", "The number of cases is in", "column"),
    Field("denominator", "All visits or tests are in", "column"),
    Field("columns.id", "In the map, the location is in", "map column"),
    Field("columns.lat", "In the map, the latitude is in", "map column"),
    Field("columns.lon", "In the map, the longitude is in", "map column"),
    Field("where", "Keep only these rows", "conditions", example="status!=discarded; age<=4"),
    Field("period", "Count by", "choice", ("day", "week", "month", "year")),
    Field("week_start", "Weeks start on", "choice", ("monday", "sunday", "saturday")),
    Field("date_order", "Order of day, month and year", "choice", ("dmy", "mdy", "ymd")),
    Field("first", "The data begin on", example="2024-01-01"),
    Field("last", "The data end on", example="yesterday"),
    Field("holidays", "Holidays of the country", example="DE, or US-PA"),
    Field("blank", "A blank count is", "choice", ("zero", "missing")),
    Field("decimal", "The decimal mark is", "choice", (".", ",")),
    Field("sheet", "The workbook's sheet"),
    Field("encoding", "The encoding of the text", example="cp1250"),
    Field("time_zone", "The time zone", example="Europe/Berlin"),
    Field("line_list", "Each row is one case", "flag"),
    Field("cumulative", "The counts are running totals", "flag"),
    Field("new_cases", "The counts are new cases", "flag"),
    Field("revised", "A later row replaces an earlier one", "flag"),
    Field("allow_unknown", "Go on if most locations are not on the map", "flag"),
)


def corrected(options: Mapping[str, Any], form: Mapping[str, str]) -> dict[str, Any]:
    """A browser can set only the `FIELDS`, of which none names a file or a query."""
    changed = dict(options)
    for each in FIELDS:
        if (text := form.get(each.key, "").strip()) != each.text(options):
            changed = each.set(changed, text)
    return changed
