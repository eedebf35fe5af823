"""The options that say where the counts are and how to read them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from foci.cli.options import option

if TYPE_CHECKING:
    from foci.data.counts import Counts
    from foci.settings import Settings


@dataclass(frozen=True)
class DataOptions:
    counts: Annotated[Path, Argument(metavar="COUNTS", help="A table of counts.")]
    locations: Annotated[Path, option("A table of locations, or shapes.", "Data", "FILE")]
    shapes: Annotated[Path | None, option("Shapes of the locations.", "Data", "FILE")] = None
    known: Annotated[Path | None, option("Known outbreaks.", "Data", "FILE")] = None
    streams: Annotated[str | None, option("Use only these streams.", "Data", "A,B")] = None

    def read(self, settings: "Settings") -> "Counts":
        from foci.reading.reader import read

        data = read(self.counts, self.locations, shapes=self.shapes, known=self.known)
        flagged = self.streams and [name.strip() for name in self.streams.split(",")]
        chosen = flagged or settings.streams
        return data.select(chosen) if chosen else data
