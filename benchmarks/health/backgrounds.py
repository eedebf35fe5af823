"""The real counts that outbreaks are added to. They are looked for in the folder FOCI_DATA."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import foci


@dataclass(frozen=True)
class Background:
    """One stream of one folder, from `first` to `last`. `held_out`: not used to choose defaults."""

    folder: str
    stream: str
    first: str | None = None
    last: str | None = None
    held_out: bool = False

    @property
    def name(self):
        return f"{Path(self.folder).name}: {self.stream}"

    def read(self):
        data = read_folder(self.folder).select(self.stream)
        start = data.periods.index(self.first) if self.first else 0
        return data.span(start, data.periods.index(self.last) + 1)


def path_of(folder):
    return Path(os.environ["FOCI_DATA"]) / folder


@cache
def read_folder(folder):
    path = path_of(folder)
    return foci.read(next(path.glob("counts.csv*")), path / "locations.csv")


_GERMAN_YEARS = "2013-01-07", "2019-12-29"
HEALTH = (
    Background("health/germany-gastro", "campylobacter", *_GERMAN_YEARS),
    Background("health/germany-gastro", "norovirus", *_GERMAN_YEARS, held_out=True),
    Background("health/germany-gastro", "salmonella", *_GERMAN_YEARS),
    Background("health/germany-rare", "hepatitis_a", *_GERMAN_YEARS),
    Background("health/germany-covid", "covid"),
    Background("health/france-ed", "covid_suspected", held_out=True),
    Background("health/taiwan-ed", "ili"),
    Background("health/cincinnati-overdose", "heroin_overdose", held_out=True),
)
STEADY = (Background("montgomery-ems", "respiratory"), Background("chicago-crime", "burglary"))
