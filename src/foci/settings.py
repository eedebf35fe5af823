"""Settings files: TOML that names a method, sets its fields, and says how to read and to alarm."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

from foci.io.files import is_url
from foci.io.options import is_file, where_table
from foci.io.sql import local_file, with_file
from foci.nulls.model import NullModel
from foci.scans.catalogue import DEFAULT, METHODS, as_method, make_method, method_class, spelled_out
from foci.scans.method import Method
from foci.support import checks, limits
from foci.support.errors import InputError, unknown
from foci.support.files import PathLike, as_path, write_text

FORMAT = 1
MAIN = "main"  # the name of an analysis that stands alone
_BYTES = 2**24
_OF_RUN = (
    "format", "store", "out", "mask_below", "files", "exit_on_new", "false_alarms_a_year",
    "quiet_folders", "analyses",
)  # fmt: skip
_OF_ANALYSIS = (
    "method", "streams", "false_alarm_every", "seed", "by", "lag", "stale_after", "case_list",
    "compare", "threshold", "min_cases",
)  # fmt: skip
_GENERAL = (*_OF_ANALYSIS, *_OF_RUN, "read", "syndromes", "tree")


@dataclass(frozen=True)
class Settings:
    """What a settings file says. `read` holds keyword arguments of `foci.read`.

    counts: the file or database that `counts` names under [read], for `foci.run`.
    analyses: the tables under [analyses], as they are written.
    """

    method: Method
    streams: tuple[str, ...] | None = None
    false_alarm_every: int | None = None
    seed: int = 0
    read: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    counts: str | None = None
    threshold: str | float | None = None
    min_cases: int | None = None
    by: str | None = None
    lag: int = 0
    stale_after: int | None = None
    case_list: tuple[str, ...] | None = None
    compare: tuple[str, ...] | None = None
    store: str | None = None
    out: str | None = None
    mask_below: int | None = None
    files: tuple[str, ...] | None = None
    exit_on_new: bool = False
    false_alarms_a_year: float | None = None
    quiet_folders: bool | None = None
    analyses: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def alarm_keywords(self) -> dict[str, Any]:
        """The arguments of `foci.scan` that make the alarm rule."""
        return {key: getattr(self, key) for key in ("false_alarm_every", "threshold", "min_cases")}

    def inputs(self) -> list[Path]:
        """The files that these settings name to be read."""
        named = {"counts": self.counts and local_file(self.counts), **self.read}
        return [Path(value) for key, value in named.items() if _is_file(key, value)]


def read_settings(path: PathLike | None, **overrides: Any) -> Settings:
    """The settings in the file at `path` (None: the defaults). Keywords that are not None win."""
    return _overridden(_top_values(path, overrides), overrides, path)


def read_analyses(path: PathLike, **overrides: Any) -> dict[str, Settings | InputError]:
    """The settings of each analysis in a file, or what is wrong with them, by name.

    The top of the file is an analysis itself if it has `by`, or if there is no other.
    """
    written = _top_values(path, overrides)
    top = _overridden(written, overrides, path)
    found: dict[str, Settings | InputError] = {MAIN: top} if top.by or not top.analyses else {}
    if MAIN in found and MAIN in top.analyses:
        raise InputError(f"{path}: {MAIN!r} is foci's name for the top of the file. Use another.")
    for name, table in top.analyses.items():
        try:
            own = {key: value for key, value in overrides.items() if key != "by"}
            found[name] = _overridden(_inherited(written, table), own, None)
        except InputError as error:
            found[name] = InputError(f"{path}, [analyses.{name}]: {error}")
    return found


def write_settings(settings: Method | Settings, path: PathLike) -> Path:
    """Write a method, or whole settings, as a file that `read_settings` and `--config` take."""
    whole = settings if isinstance(settings, Settings) else Settings(as_method(settings))
    return _write(whole, path, whole.method.name, whole.method.settings())


def write_changes(settings: Settings, path: PathLike) -> Path:
    """As `write_settings`, without the method's defaults, which later releases may improve."""
    name, own = settings.method.name, settings.method.settings()
    usual = as_method(name).settings()
    changed = {key: value for key, value in own.items() if value != usual[key]}
    if "kinds" in own:  # their default depends on the other settings
        changed.pop("kinds", None)
        if make_method(name, changed).settings()["kinds"] != own["kinds"]:
            changed["kinds"] = own["kinds"]
    return _write(settings, path, None if name == DEFAULT else name, changed)


def _write(whole: Settings, path: PathLike, method: str | None, own: Mapping[str, Any]) -> Path:
    import tomli_w

    if isinstance(whole.method.baseline, NullModel):
        raise InputError("A settings file cannot hold a NullModel. Give the baseline by name.")
    target, read = as_path(path), {"counts": whole.counts, **whole.read}
    usual = Settings(whole.method)
    plain = [key for key in (*_OF_ANALYSIS, *_OF_RUN) if key not in ("method", "format")]
    values = {
        "format": FORMAT,
        "method": method,
        **{key: getattr(whole, key) for key in plain if getattr(whole, key) != getattr(usual, key)},
        **own,
        "syndromes": read.pop("syndromes", None),
        "read": {key: value for key, value in read.items() if value is not None} or None,
    }
    values = _with_paths(values, lambda file: _relative(file, target.parent))
    return write_text(target, tomli_w.dumps({k: v for k, v in values.items() if v is not None}))


def _is_file(key: str, value: Any) -> bool:
    return is_file("locations" if key == "counts" else key, value)


def _with_paths(values: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """A file's paths are relative to its own folder, so that a scheduled job can run anywhere."""
    changed = dict(values)
    for key in ("store", "out"):
        if isinstance(values.get(key), str | Path) and values[key]:
            changed[key] = change(str(values[key]))
    if _is_file("tree", values.get("tree")):
        changed["tree"] = change(str(values["tree"]))
    if isinstance(values.get("read"), Mapping):
        changed["read"] = {
            key: change(str(value)) if _is_file(key, value) else value
            for key, value in values["read"].items()
        }
        if is_url(counts := values["read"].get("counts")):
            changed["read"]["counts"] = with_file(counts, change)
    if isinstance(values.get("analyses"), Mapping):
        changed["analyses"] = {
            name: _with_paths(table, change) if isinstance(table, Mapping) else table
            for name, table in values["analyses"].items()
        }
    return changed


def _relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(as_path(file), folder)).as_posix()
    except ValueError:  # on another drive
        return str(Path(file).absolute())


def written_values(file: PathLike | None) -> dict[str, Any]:
    """The file's keys, unchecked, with its paths made to start from its folder."""
    if file is None:
        return {}
    path = as_path(file)
    try:
        with path.open("rb") as opened:
            raw = opened.read(_BYTES + 1)
        if len(raw) > _BYTES:
            raise InputError(
                f"{path} holds more than {_BYTES // 2**20} MB, which is the limit for a settings "
                "file. Check that it is the right file."
            )
        marked = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = raw.decode("utf-16" if marked else "utf-8-sig")
        written = limits.parse_nested(path, tomllib.loads, text)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as key = value, with text in "
            "straight double quotes, and a Windows path in single ones."
        ) from None

    def located(name: str) -> str:
        if re.search(r"[\x00-\x1f]", name):
            raise InputError(
                f"{path}: the path {name!r} holds a control character. Write a Windows path in "
                "single quotes, or with / between its folders."
            )
        return str(path.parent / as_path(name))

    return _with_paths(written, located)


def _top_values(path: PathLike | None, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The file's keys, less its budget if a flag gives one in either form."""
    written, budgets = written_values(path), {"false_alarm_every", "false_alarms_a_year"}
    flags = {key for key in budgets if overrides.get(key) is not None}
    if budgets <= (flags or written.keys()):
        raise InputError("Give false_alarm_every or false_alarms_a_year, and not both.")
    return {key: value for key, value in written.items() if not (flags and key in budgets - flags)}


def _overridden(
    written: Mapping[str, Any], overrides: Mapping[str, Any], path: PathLike | None
) -> Settings:
    """The file is checked alone first, so that a fault in it is reported with its name."""
    flags = {key: value for key, value in overrides.items() if value is not None}
    name = flags.get("method", written.get("method", DEFAULT))
    if "method" in flags:
        spelled_out(flags)
    try:
        if written.get("method", DEFAULT) == name:
            _refuse_contradictions(spelled_out(written))
        _build({**written, "method": name})
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    return _build({**written, **flags})


def _inherited(top: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """An analysis takes from the top of the file all that it does not set and its method knows."""
    if misplaced := [key for key in table if key in _OF_RUN]:
        raise InputError(f"{misplaced[0]} holds for the whole run. Move it to the top of the file.")
    name = spelled_out({**top, **table})["method"]
    known = {field.name for field in fields(method_class(name))} - set(METHODS[name][2])
    known |= set(_GENERAL) - {"by", "analyses"}
    values = {key: value for key, value in top.items() if key in known} | dict(table)
    shared, own = top.get("read"), table.get("read")
    if isinstance(shared, dict) and isinstance(own, dict):
        values["read"] = shared | own
        if isinstance(shared.get("columns"), dict) and isinstance(own.get("columns"), dict):
            values["read"]["columns"] = shared["columns"] | own["columns"]
        if "where" in shared and "where" in own:
            values["read"]["where"] = where_table(shared["where"]) | where_table(own["where"])
    for key in ("syndromes", "tree"):
        if isinstance(own, dict) and key in own and key not in table:
            values.pop(key, None)
    return values


def _refuse_contradictions(written: Mapping[str, Any]) -> None:
    name = written["method"]
    kind = method_class(name)
    for key, fixed in METHODS[name][2].items():
        if key in written and kind(**{key: written[key]}) != kind(**{key: fixed}):
            raise InputError(
                f"method {name!r} means {key} = {fixed!r}, but {key} is {written[key]!r}. "
                f"Remove {key}, or change the method."
            )


def _build(values: Mapping[str, Any]) -> Settings:
    if checks.whole("format", values.get("format", FORMAT)) > FORMAT:
        raise InputError(f"format {values['format']} is from a newer foci. Upgrade foci.")
    values = spelled_out(values)
    name = values["method"]
    own = [field.name for field in fields(method_class(name))]
    for key in values:
        if key == "replicates" and key not in own:
            raise InputError(f"{name} needs no replicates and gives no p-values. Leave them out.")
        if key not in own and key not in _GENERAL:
            raise unknown(f"setting for {name}:", key, [*own, *_GENERAL])
    streams = values.get("streams")
    if streams is not None and not isinstance(streams, list | tuple):
        raise InputError(f'streams must be a list such as ["cough", "fever"], not {streams!r}.')
    read = checks.table("read", values["read"], "period = 'week'") if values.get("read") else {}
    read |= {key: values[key] for key in ("syndromes", "tree") if key in values}

    def given(key: str, check: Callable[..., Any], **bounds: int) -> Any:
        return None if values.get(key) is None else check(key, values[key], **bounds)

    counts = _text("counts", read.pop("counts")) if "counts" in read else None
    return Settings(
        make_method(name, {key: values[key] for key in own if key in values}),
        None if streams is None else tuple(map(str, streams)),
        given("false_alarm_every", checks.whole, least=2),
        given("seed", checks.whole, least=0) or 0,
        read,
        counts=counts,
        threshold=given("threshold", checks.threshold),
        min_cases=None if "min_cases" in own else given("min_cases", checks.whole, least=0),
        by=given("by", _text),
        lag=given("lag", checks.whole, least=0) or 0,
        stale_after=given("stale_after", checks.whole, least=0),
        case_list=given("case_list", checks.names),
        compare=given("compare", checks.names),
        store=given("store", _text),
        out=given("out", _text),
        mask_below=given("mask_below", checks.whole, least=2),
        files=given("files", checks.names),
        exit_on_new=bool(given("exit_on_new", checks.flag)),
        false_alarms_a_year=given("false_alarms_a_year", checks.number, above=0),
        quiet_folders=given("quiet_folders", checks.flag),
        analyses=given("analyses", _tables) or {},
    )


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name} must be a name in quotes, not {value!r}.")
    return str(os.fspath(value))


def _tables(name: str, value: Any) -> dict[str, Mapping[str, Any]]:
    if not isinstance(value, Mapping) or not all(
        key.strip() and isinstance(table, Mapping) for key, table in value.items()
    ):
        raise InputError(f"Each analysis must be a table with a name, such as [{name}.children].")
    checks.items(name, value)
    return dict(value)
