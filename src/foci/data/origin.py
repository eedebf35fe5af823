"""The way back from counts to the rows of their input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from foci.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    CaseRows = tuple[pd.DataFrame, pd.DataFrame]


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
