"""What became of every case in the input, and the way back to its rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from foci.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    CaseRows = tuple[pd.DataFrame, pd.DataFrame]


@dataclass(frozen=True)
class Account:
    """`cases_read` = `cases_used` + the sum of `set_aside`, which maps a reason to its cases."""

    rows: int
    cases_used: int
    set_aside: Mapping[str, int] = field(default_factory=dict)

    @property
    def cases_read(self) -> int:
        return self.cases_used + sum(self.set_aside.values())

    def setting_aside(self, reason: str, cases: int) -> "Account":
        """The account once `cases` of the used ones are set aside."""
        if not cases:
            return self
        set_aside = {**self.set_aside, reason: self.set_aside.get(reason, 0) + cases}
        return replace(self, cases_used=self.cases_used - cases, set_aside=set_aside)

    def to_dict(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "cases_read": self.cases_read,
            "cases_used": self.cases_used,
            "set_aside": dict(self.set_aside),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """It is pickled empty, so that no patient's row reaches a scheduler or a saved object."""

    read_rows: "Callable[[Sequence[str]], CaseRows] | None" = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()

    def case_rows(self, columns: Sequence[str]) -> "CaseRows":
        if self.read_rows is None:
            raise InputError(
                "case_list and compare need the rows of the input, and these counts were built, "
                "changed or unpickled without them. Use the counts that foci.read returns."
            )
        return self.read_rows(columns)
