"""A parameter file: its settings by name, each checked as it is asked for."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from foci.io import files
from foci.satscan import keys
from foci.satscan.entries import read_settings, suggestion
from foci.support.errors import InputError
from foci.support.files import PathLike
from foci.support.notices import Notice, Public
from foci.support.text import listing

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
