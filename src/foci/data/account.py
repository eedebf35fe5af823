"""What became of every case in the input."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any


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
