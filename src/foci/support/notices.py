"""A warning as data: a code, its values and a template.

Masking never reads a warning's text. It fills the template again, with only the values that were
marked as safe to publish, so a value that nobody thought about is withheld.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from foci.support.text import plural

WITHHELD = "[withheld]"
# The values that name a file, which may tell what the data are about, and what stands for them.
_FILES = {"file": "[a file]", "path": "[a file]", "row": "[a row of a file]"}


@dataclass(frozen=True)
class Public:
    """A value that tells no count: a name of a place or stream, or a number of days."""

    value: Any

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Tally:
    """A number of cases or rows. It reads '1,204 cases', and 'some cases' when masked."""

    value: float
    noun: str = "case"

    def __format__(self, spec: str) -> str:
        return plural(self.value, self.noun)


@dataclass(frozen=True)
class _Blank:
    text: str

    def __format__(self, spec: str) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text


class Notice(str):
    """The text of a warning, which remembers how it was made.

    code: names the kind of warning, such as "unscanned-cases".
    template: fixed words for `str.format`. Anything that comes from the data goes in `values`.
    values: masking keeps dates, `Public` values and the public parts of other notices.
        It withholds `file`, `path` and `row` in any case, so a file's name goes under those.
    """

    code: str
    template: str
    _parts: Mapping[str, Any]

    def __new__(cls, code: str, template: str, /, **values: Any) -> Self:
        notice = super().__new__(cls, template.format_map(values))
        notice.code, notice.template, notice._parts = code, template, values
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.code, self.template), dict(self._parts)

    @property
    def values(self) -> dict[str, Any]:
        return {
            name: part.value if isinstance(part, Public | Tally) else part
            for name, part in self._parts.items()
        }

    def reworded(self, change: Callable[[str], str]) -> "Notice":
        return Notice(self.code, change(self.template), **self._parts)

    def masked(self) -> "Notice":
        parts = {name: _masked(part) for name, part in self._parts.items()}
        parts |= {name: _Blank(text) for name, text in _FILES.items() if name in parts}
        return Notice(self.code, self.template, **parts)


def public_notice(code: str, template: str, /, **names: Any) -> Notice:
    """A notice whose values are all `Public`, but for any `Tally`."""
    values = {key: each if isinstance(each, Tally) else Public(each) for key, each in names.items()}
    return Notice(code, template, **values)


def masked_warnings(warnings: Iterable[str]) -> list[Notice]:
    """Warnings that are safe to publish. Plain strings may hold anything, so they are left out."""
    warnings = list(warnings)
    kept = [warning.masked() for warning in warnings if isinstance(warning, Notice)]
    if plain := len(warnings) - len(kept):
        template = "Withheld: {number} that may hold counts. Run without --mask-below to read all."
        kept.append(Notice("withheld", template, number=Public(plural(plain, "warning"))))
    return list(dict.fromkeys(kept))


def _masked(part: Any) -> Any:
    if isinstance(part, Notice):
        return part.masked()
    if isinstance(part, Tally):
        return _Blank(f"some {part.noun}s")
    return part if isinstance(part, Public | _Blank | dt.date) else _Blank(WITHHELD)
