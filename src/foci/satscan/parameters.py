"""A parameter file: its settings by name, each checked as it is asked for."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath

from foci.reading import files
from foci.satscan import keys
from foci.support.errors import InputError
from foci.support.files import PathLike
from foci.support.text import listing

_FLAGS = {"y": "y", "yes": "y", "1": "y", "n": "n", "no": "n", "0": "n"}
_COMMENT = re.compile(r"(^|\s+)(;|#\s).*")
_KNOWN = {key.lower(): key for key in (*keys.FOLLOWED, *keys.FIXED, *keys.WITHOUT_EFFECT)}


@dataclass(frozen=True)
class Parameters:
    """`values` maps each key, in lower case, to its text. A blank one counts as absent."""

    path: Path
    values: Mapping[str, str]
    notes: list[str]

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.path}: {key}={self.text(key)} {problem}")

    def text(self, key: str, default: str = "") -> str:
        return self.values.get(key.lower()) or default

    def required(self, key: str) -> str:
        if not self.text(key):
            raise InputError(f"{self.path} has no {key}, which this analysis needs. Add it.")
        return self.text(key)

    def flag(self, key: str, default: str = "n") -> bool:
        answer = _FLAGS.get(self.text(key, default).lower())
        if answer is None:
            raise self.error(key, "is neither y nor n. Write one of them.")
        return answer == "y"

    def number(self, key: str, default: float, least: float = 0, most: float = math.inf) -> float:
        try:
            value = float(self.text(key, str(default)))
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and least <= value <= most):
            limit = f"from {least:g} to {most:g}" if most < math.inf else f"of at least {least:g}"
            raise self.error(key, f"is not a number {limit}. Correct it.")
        return value

    def whole(self, key: str, default: int, least: int = 1) -> int:
        value = self.number(key, default, least)
        if value % 1:
            raise self.error(key, "is not a whole number. Correct it.")
        return int(value)

    def choice(self, key: str, choices: Mapping[int, str], default: int | None = None) -> int:
        """The code of one of `choices`, which say what each stands for."""
        text = self.required(key) if default is None else self.text(key, str(default))
        if text not in map(str, choices):
            offered = listing((f"{code} ({name})" for code, name in choices.items()), 9, "or")
            raise self.error(key, f"is not supported. Use {offered}.")
        return int(text)

    def file(self, key: str) -> Path:
        """A path from the file's own folder. One from another machine is looked for there too."""
        text = self.required(key)
        named = self.path.parent / text.replace("\\", "/")
        if os.path.isfile(named):  # noqa: PTH113 - Path.is_file raises for a name that is too long
            return named
        name = PureWindowsPath(text).name.lower()
        beside = [path for path in self.path.parent.iterdir() if path.name.lower() == name]
        if len(beside) != 1:
            raise self.error(
                key, f"was not found. Correct it, or put the file beside {self.path.name}."
            )
        self.notes.append(f"{key}={text} was not found, so {beside[0]} was read in its place.")
        return beside[0]


def read_parameters(source: PathLike) -> Parameters:
    """Raises `InputError` for every setting that would change the result and is not supported."""
    path = files.local(source)
    written = _pairs(path)
    parameters = Parameters(path, {key.lower(): value for key, value in written.items()}, [])
    refused, passed = [], []
    for key, value in written.items():
        name = _KNOWN.get(key.lower(), "")
        if name in keys.FIXED:
            supported, meaning = keys.FIXED[name]
            if value and supported not in (value, _FLAGS.get(value.lower())):
                refused.append(f"{key}={value} ({meaning}; set {key}={supported})")
        elif name or keys.FURTHER_DATA.fullmatch(key) or not value:
            continue
        elif keys.OUTPUT.fullmatch(key):
            passed += [key] if _FLAGS.get(value.lower()) != "n" else []
        elif keys.IMPORTED.fullmatch(key):
            refused.append(f"{key} (the import wizard; save the file in SaTScan's own layout)")
        else:
            nearest = get_close_matches(key, _KNOWN.values(), n=1, cutoff=0.8)
            fix = f"did you mean {nearest[0]}?" if nearest else "remove it if it changes nothing"
            refused.append(f"{key}={value} (an unknown setting; {fix})")
    if refused:
        raise InputError(f"{path} asks for what foci does not support: {listing(refused, 12)}.")
    if passed:
        parameters.notes.append(
            f"Passed over, as they concern only SaTScan's own output, e-mail or random numbers: "
            f"{listing(passed, 30)}. foci writes files only under --out."
        )
    return parameters


def _pairs(path: Path) -> dict[str, str]:
    pairs: dict[str, str] = {}
    earlier: dict[str, str] = {}
    for number, line in enumerate(files.read_text(path).splitlines(), 1):
        key, equals, value = (part.strip(" \t\u00a0\ufeff\x1a") for part in line.partition("="))
        if key.startswith((";", "#", "[")) or not (key or equals):
            continue
        if not equals:
            raise InputError(
                f"{path}, line {number}, is not of the form Key=value. Give a parameter file that "
                "SaTScan has saved, and begin comments with a semicolon."
            )
        value = _COMMENT.sub("", value).strip('"')
        if earlier.setdefault(key.lower(), value) != value:
            raise InputError(f"{path}, line {number}: {key} is set twice. Keep one of them.")
        pairs[key] = value
    return pairs
