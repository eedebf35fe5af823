"""Settings files: TOML that names a method, sets its fields, and says how to read and to alarm."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from foci.scans.catalogue import DEFAULT, METHODS, as_method, make_method, method_class
from foci.scans.method import Method
from foci.support import checks
from foci.support.errors import InputError, unknown
from foci.support.files import PathLike, write_text

FORMAT = 1
_FILES = ("locations", "shapes", "known", "population", "controls")  # keys under [read]
_GENERAL = ("format", "method", "streams", "false_alarm_every", "seed", "read", "syndromes")


@dataclass(frozen=True)
class Settings:
    """What a settings file says. `read` holds keyword arguments of `foci.read`."""

    method: Method
    streams: tuple[str, ...] | None = None
    false_alarm_every: int | None = None
    seed: int = 0
    read: Mapping[str, Any] = field(default_factory=dict)


def read_settings(path: PathLike | None, **overrides: Any) -> Settings:
    """The settings in the file at `path` (None: the defaults). Keywords that are not None win."""
    flags = {key: value for key, value in overrides.items() if value is not None}
    written = {} if path is None else _load(Path(path))
    if path is not None and isinstance(written.get("read"), dict):
        folder = Path(path).parent
        written["read"] = _with_paths(
            written["read"], lambda file: str(folder / Path(file).expanduser())
        )
    name = flags.get("method", written.get("method", DEFAULT))
    if "method" in flags:
        checks.choice("method", name, METHODS)
    try:
        if written.get("method", DEFAULT) == name:
            _refuse_contradictions(name, written)
        _build({**written, "method": name})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _build({**written, **flags})


def write_settings(settings: Method | Settings, path: PathLike) -> Path:
    """Write a method, or whole settings, as a file that `read_settings` and `--config` take."""
    import tomli_w

    whole = settings if isinstance(settings, Settings) else Settings(as_method(settings))
    read = _with_paths(whole.read, lambda file: _relative(file, Path(path).parent))
    values = {
        "format": FORMAT,
        "method": whole.method.name,
        "streams": whole.streams,
        "false_alarm_every": whole.false_alarm_every,
        "seed": whole.seed or None,
        **whole.method.settings(),
        "syndromes": read.pop("syndromes", None),
        "read": read or None,
    }
    return write_text(path, tomli_w.dumps({k: v for k, v in values.items() if v is not None}))


def _with_paths(read: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """A file's paths are relative to its own folder, so that a scheduled job can run anywhere."""
    return {
        key: change(str(value)) if key in _FILES and isinstance(value, str | Path) else value
        for key, value in read.items()
    }


def _relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return str(Path(file).absolute())


def _load(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        marked = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if marked else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as key = value, with text in "
            "straight double quotes."
        ) from None


def _refuse_contradictions(name: str, written: Mapping[str, Any]) -> None:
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
    name = values.get("method", DEFAULT)
    own = [field.name for field in fields(method_class(name))]
    for key in values:
        if key == "replicates" and key not in own:
            raise InputError(f"{name} needs no replicates and gives no p-values. Leave them out.")
        if key not in own and key not in _GENERAL:
            raise unknown(f"setting for {name}:", key, [*own, *_GENERAL])
    streams, every = values.get("streams"), values.get("false_alarm_every")
    if streams is not None and not isinstance(streams, list | tuple):
        raise InputError(f'streams must be a list such as ["cough", "fever"], not {streams!r}.')
    read = checks.table("read", values["read"], "period = 'week'") if values.get("read") else {}
    if "syndromes" in values:
        read["syndromes"] = values["syndromes"]
    return Settings(
        make_method(name, {key: values[key] for key in own if key in values}),
        None if streams is None else tuple(map(str, streams)),
        None if every is None else checks.whole("false_alarm_every", every, least=2),
        checks.whole("seed", values.get("seed", 0), least=0),
        read,
    )
