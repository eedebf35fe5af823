"""How a table of counts is to be read: all that `infer` decides, and `apply` only follows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from foci.data.periods import Time, Unit
from foci.io.cells.dates import DateForm
from foci.io.cells.numbers import CountForm
from foci.io.questions import together
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import public_notice


@dataclass(frozen=True)
class Choice:
    what: str
    value: str
    reason: str


@dataclass
class InferenceLog:
    """given: the reason for a choice that the user made. settled: options that repeat choices."""

    given: str = "you said so"
    choices: list[Choice] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    questions: list[InputError] = field(default_factory=list)

    def choose(self, what: str, value: str, reason: str, **settled: Any) -> None:
        self.choices = [*(each for each in self.choices if each.what != what)]
        self.choices.append(Choice(what, value, reason))
        self.settled |= settled

    def warn(self, code: str, template: str, /, **names: Any) -> None:
        self.notes.append(public_notice(code, template, **names))

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Keep a question for later, so that inference can go on to find the others."""
        try:
            yield
        except InputError as error:
            self.questions.append(error)

    def ask(self) -> None:
        """Raise all the open questions as one message."""
        if self.questions:
            raise together(self.questions)


@dataclass(frozen=True)
class TableLayout:
    """Which columns hold what.

    roles: each role that has columns, and their positions.
    across: the role ("date", "location" or "stream") whose values head the columns of counts.
    where: for some columns' positions, a byte for each of their values: 1 if its rows are kept.
    parts: the location and the stream in each header of the counts, where it has both.
    rounded: the locations are coordinates of people, and keep only two decimals.
    """

    roles: tuple[tuple[str, tuple[int, ...]], ...]
    across: str | None = None
    where: tuple[tuple[int, bytes], ...] = ()
    parts: tuple[tuple[str, str], ...] = ()
    rounded: bool = False

    def of(self, role: str) -> tuple[int, ...]:
        return dict(self.roles).get(role, ())

    @property
    def name(self) -> str:
        if self.across:
            return f"wide, a column for each {self.across}"
        return "tidy" if self.of("count") else "a line list"


@dataclass(frozen=True)
class Spacing:
    """The file's own periods: `step` units each. Weeks start on `weekday`; Monday is 0."""

    unit: Unit = "day"
    step: int = 1
    weekday: int = 0

    def __str__(self) -> str:
        if self.unit == "period":
            return "whole numbers"
        return f"{self.unit}s" if self.step == 1 else f"periods of {self.step} {self.unit}s"


@dataclass(frozen=True)
class Matches:
    """slots: for each id in the counts, the position of its location, or why it has none.

    name: what messages call the locations. loose: the matches that are not exact.
    """

    slots: Integers
    name: str
    loose: Mapping[str, str]
    strangers: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Breaks:
    """In running totals. from_zero: the first totals are the first period's own cases.

    dips, restarts: the cells whose total fell and came back, or starts again from zero.
    dates: on which whole streams start again.
    """

    from_zero: bool
    dips: Flags
    restarts: Flags
    dates: Sequence[Time]


@dataclass(frozen=True)
class Schema:
    """span: the first and last time that is no stray; then those of the rows before `where`.

    separator: between the streams in one cell, as in ';GI;Fever;'.
    totals: the values that are sums of others, under "location", "stream" or a column's header.
    classes: the positions of further columns, such as age, that tell one cell's rows apart.
    denominator: "column", "shared" (a column that repeats one total on all the rows of a date
        and place), "stream", or "visits" (all the visits of a line list).
    place_ids: the headers of the ids in the locations, where their values would not show it.
    choices, notes: the reasons for all this, and the warnings about it.
    settled: options of `foci.read` that repeat some of the choices.
    """

    layout: TableLayout
    dates: DateForm
    spacing: Spacing
    span: tuple[int, ...]
    counts: CountForm
    report_dates: DateForm | None = None
    separator: str | None = None
    totals: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    classes: tuple[int, ...] = ()
    denominator: str | None = None
    place_ids: tuple[str, ...] = ()
    cumulative: bool = False
    choices: tuple[Choice, ...] = ()
    notes: tuple[str, ...] = ()
    settled: Mapping[str, object] = field(default_factory=dict)
