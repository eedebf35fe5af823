"""The files that a parameter file names, and the import wizard's descriptions of them."""

import datetime as dt
import os
import re
from pathlib import Path, PureWindowsPath

from foci.io import files
from foci.io.satscan import records
from foci.io.satscan.records import Source
from foci.satscan.parameters import Parameters
from foci.support.files import as_path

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
    template = "{key}={text} was not found, so {found} was read in its place."
    parameters.note("file-beside", template, key=key, text=text, found=str(beside[0]))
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
        template = "ResultsFile={text} is a path of Windows, so the results go to {path}."
        parameters.note("results-beside", template, text=text, path=str(path))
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
