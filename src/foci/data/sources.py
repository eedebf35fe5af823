"""Which hospital or laboratory sent the cases."""

from collections.abc import Iterator
from dataclasses import dataclass

from foci.data.entries import Entries
from foci.support.arrays import Integers
from foci.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sources(Entries):
    """The cases that each source sent for each cell. An entry of 0 cases shows that it reported.

    source: a position in `names`.
    day: the day of the report, as in `Reports`, if the counts have those.
    """

    names: tuple[str, ...]
    source: Integers
    day: Integers | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        super().__post_init__()
        if len(self) and not 0 <= self.source.min() <= self.source.max() < len(self.names):
            raise InputError("Sources need a name for each source.")

    def contents(self) -> Iterator[bytes]:
        """Nothing, since no score rests on the sources."""
        return iter(())
