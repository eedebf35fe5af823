"""The schema in draft: the table, what the user has said, and the roles found so far."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from foci.io.apply.rows import one_place
from foci.io.cells.numbers import MISSING, WITHHELD
from foci.io.options import Options
from foci.io.places.atlas import Atlas
from foci.io.questions import Answer, Question
from foci.io.schema import InferenceLog
from foci.io.tables import headers
from foci.io.tables.table import Column, Table, remembered
from foci.support.errors import InputError
from foci.support.text import listing

# Words in the headers of a line list: those that only one has, and those that counts may have too.
PERSONAL = re.compile(r"\b(dob|birth\w*|ssn|mrn|phone|patient(?!s)\w*|record|account)\b|^age$")
_ATTRIBUTE = re.compile(
    r"\b(age|sex|gender|race|(visit|case|person)?id|temp(erature)?[cf]?|acuity|weight|hour)\b"
)
_NUMBER = r"^'?[-+\x{2212}]?\d[\d,. '\x{a0}\x{202f}\x{2009}\x{2019}]*(e[-+]?\d+)?$"
_TIME = re.compile(r"(mmwr|epi|iso)?(year|month|week(number|num)?|day|weekday|time)|dayofweek|dow")


@dataclass
class Draft:
    """named: the user's columns. plan: the positions of each role's columns.

    by_values: the roles whose columns no usual name gave away. kept, parts: see `TableLayout`.
    """

    table: Table
    options: Options
    atlas: Atlas | None
    log: InferenceLog
    named: dict[str, Sequence[str]]
    plan: dict[str, list[int]] = field(default_factory=dict)
    by_values: set[str] = field(default_factory=set)
    kept: tuple[tuple[int, bytes], ...] = ()
    parts: tuple[tuple[str, str], ...] = ()

    def take(self, role: str, positions: Iterable[int], reason: str = "") -> None:
        """Give the columns their role. With no `reason`, it is the user's word or a usual name."""
        if not (chosen := list(positions)):
            return
        self.plan[role] = chosen
        if reason:
            self.by_values.add(role)
        reason = reason or (self.log.given if role in self.named else "it has a usual name")
        names = [repr(self.table.headers[at]) for at in chosen]
        many = f"{len(names):,} columns, {names[0]} to {names[-1]}"
        self.log.choose(
            f"{role.title()} column", many if len(names) > 8 else listing(names, 8), reason
        )

    def candidates(self, role: str) -> list[int]:
        """The columns that the user named for `role`, or the free ones with its usual names."""
        found = headers.candidates(self.table, role, self.named)
        taken = set() if role in self.named else set(self.plan.get("places", ()))
        return [at for at in found if at not in taken]

    def one(self, role: str) -> None:
        """Take the only candidate for `role`, if there is any."""
        found = self.candidates(role)
        if len(found) > 1:
            raise self.rivals(role, found)
        self.take(role, found)

    def likely(self, role: str) -> list[int]:
        """The free columns whose headers suggest `role`, unless the user has spoken."""
        if role in self.named:
            return []
        return [at for at in self.free() if headers.is_likely(self.table.headers[at], role)]

    def free(self) -> list[int]:
        """The columns with no role yet."""
        taken = {at for positions in self.plan.values() for at in positions}
        return [at for at in range(len(self.table.headers)) if at not in taken]

    def spare(self) -> list[int]:
        """The free columns that are not row numbers or parts of a date."""
        has_years = _has_years(self.table)  # without them, 'dia' may as well be diarrhoea
        return [
            at
            for at in self.free()
            if not headers.is_row_number(text := self.table.headers[at])
            and not _TIME.fullmatch(headers.plain_name(text))
            and not (has_years and headers.time_part(text))
        ]

    def words(self, position: int) -> str:
        return headers.words(self.table.headers[position])

    def names(self, positions: Iterable[int], last: str = "and") -> str:
        return listing((repr(self.table.headers[at]) for at in positions), 12, last)

    def is_about_people(self, position: int) -> bool:
        words = self.words(position)
        return bool(PERSONAL.search(words) or _ATTRIBUTE.search(words))

    def is_filtered(self, header: str) -> bool:
        """Whether the user has chosen this column's values with `where`."""
        named = (headers.plain_name(each.header) for each in self.options.where)
        return headers.plain_name(header) in named

    def filtered(self) -> list[int]:
        return [headers.position_of(self.table, each.header) for each in self.options.where]

    def is_numeric(self, position: int, blank: bool = False) -> bool:
        """Whether most of the first known cells are numbers; `blank` if none is known."""
        numeric = _numeric_samples(self.table)[position]
        return blank if numeric is None else numeric

    def look_below(self, positions: Sequence[int]) -> None:
        """Judge columns whose first cells are all blank by the rest of their cells."""
        for at, column in self.table.load(positions).items():
            if 5 * column.uses[column.matching(_NUMBER)].sum() >= len(column.codes):
                _numeric_samples(self.table)[at] = True

    @property
    def place(self) -> Column:
        found = self.plan.get("location")
        return self.table.column(found[0]).distinct() if found else one_place(self.table)

    def warn(self, code: str, template: str, /, **names: Any) -> None:
        self.log.warn(code, template, file=self.table.name, **names)

    def doubt(self, code: str, text: str, *answers: Answer, ask: bool) -> None:
        """Ask whether cases are counted twice, or warn of it. `text` must tell no count."""
        once = Answer("They are new cases, each counted once", {"new_cases": True})
        question = Question(f"In {self.table.name}, {text}", *answers, once, shown=4)
        if ask and not self.options.new_cases:
            raise question
        if not self.options.new_cases:
            self.warn(code, "In {file}, {text}", text=text + str(question)[len(question.text) :])

    def rivals(self, role: str, positions: Sequence[int]) -> InputError:
        return headers.rivals(self.table, role, positions)


@remembered
def _has_years(table: Table) -> bool:
    return any(
        headers.time_part(text) == "year" and all(len(cell) == 4 for cell in cells[:3])
        for text, cells in zip(table.headers, table.sample, strict=True)
    )


@remembered
def _numeric_samples(table: Table) -> list[bool | None]:
    cells = pa.array([cell for column in table.sample for cell in column], pa.string())
    missing, withheld, number = (
        pc.match_substring_regex(cells, pattern, ignore_case=True)
        .to_numpy(zero_copy_only=False)
        .reshape(len(table.sample), -1)
        for pattern in (MISSING, WITHHELD, _NUMBER)
    )
    verdicts: list[bool | None] = []
    for absent, hidden, digits in zip(missing, withheld, number, strict=True):
        known = ~absent & ~(hidden & digits.any())
        first = known[:20] if known[:20].any() else known
        verdicts.append(bool(2 * digits[: len(first)].sum() > first.sum()) if first.any() else None)
    return verdicts
