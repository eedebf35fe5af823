"""Far-off parts of a map, moved in beside the main part so that it is not drawn tiny."""

from dataclasses import dataclass

import numpy as np

from foci.data.locations import Locations
from foci.support.arrays import Flags, Floats, Integers
from foci.support.text import listing

_MOST_INSETS = 4
_MOST_OUTLYING = 0.05  # of the locations
_LEAST_GAIN = 1.4  # insets must make the main part this much larger
# Lengths, as shares of the main part's longer side:
_MAIN_GAP = 0.1  # a wider gap than this cuts a location off from the main part
_INSET_GAP = 0.4
_INSET_SIZE = np.array([0.24, 0.14])
_MARGIN = 0.012


@dataclass(frozen=True, eq=False)
class Inset:
    """`frame` holds its lower left and upper right corners, once moved."""

    title: str
    members: Integers
    frame: Floats
    scale: Floats
    shift: Floats

    def move(self, points: Floats) -> Floats:
        return points * self.scale + self.shift


def find_insets(locations: Locations, marks: Floats, owners: Integers) -> list[Inset]:
    """Insets in a row along the lower edge of the main part.

    marks: (n, 2) longitude and latitude of all that is drawn, the locations' own points first.
    owners: (n,) the location of each mark.
    """
    groups = _outlying_groups(locations.plane)
    if not groups:
        return []
    main = marks[~np.isin(owners, np.concatenate(groups))]
    stretch = _stretch(main)
    side = (np.ptp(main, axis=0) * stretch).max()
    margin = _MARGIN * side / stretch
    left, insets = main[:, 0].min(), []
    for members in groups:
        own = marks[np.isin(owners, members)]
        extent = np.ptp(own, axis=0) * _stretch(own)
        scale = _stretch(own) / stretch / max(1.0, *(extent / (_INSET_SIZE * side)))
        size = np.ptp(own, axis=0) * scale + margin * [2, 4]  # with room for the title
        above = main[(main[:, 0] > left - margin[0]) & (main[:, 0] < left + size[0] + margin[0]), 1]
        bottom = min(main[:, 1].min(), above.min(initial=np.inf) - margin[1] - size[1])
        corner = np.array([left, bottom])
        shift = corner + margin * [1, 3] - own.min(axis=0) * scale
        frame = np.stack([corner, corner + size])
        insets.append(Inset(_title(locations, members), members, frame, scale, shift))
        left += size[0] + margin[0]
    return insets


def _stretch(marks: Floats) -> Floats:
    """The lengths of a degree of longitude and of latitude, amid the marks."""
    return np.array([np.cos(np.radians((marks[:, 1].min() + marks[:, 1].max()) / 2)), 1.0])


def _outlying_groups(plane: Floats) -> list[Integers]:
    low, high = np.quantile(plane, [_MOST_OUTLYING, 1 - _MOST_OUTLYING], axis=0)
    core = ((plane >= low) & (plane <= high)).all(axis=1)
    if not core.any():
        return []
    main = _grown(plane, core, _MAIN_GAP * (high - low).max())
    side = np.ptp(plane[main], axis=0).max()
    worthwhile = 0 < _LEAST_GAIN * side < np.ptp(plane, axis=0).max()
    if not worthwhile or main.mean() < 1 - _MOST_OUTLYING:
        return []
    rest, groups = np.flatnonzero(~main), list[Integers]()
    while len(rest) and len(groups) < _MOST_INSETS:
        westmost = np.arange(len(rest)) == plane[rest, 0].argmin()
        together = _grown(plane[rest], westmost, _INSET_GAP * side)
        groups.append(rest[together])
        rest = rest[~together]
    return [] if len(rest) else groups


def _grown(plane: Floats, inside: Flags, gap: float) -> Flags:
    """`inside` with every point that a box around it reaches, growing by `gap` at a time."""
    while True:
        low, high = plane[inside].min(axis=0) - gap, plane[inside].max(axis=0) + gap
        reached: Flags = ((plane >= low) & (plane <= high)).all(axis=1)
        if reached.sum() == inside.sum():
            return reached
        inside = reached


def _title(locations: Locations, members: Integers) -> str:
    """What the names share after their last comma, as in 'Nome, Alaska'; else the first id."""
    names = [locations.names[member] for member in members] if locations.names else []
    endings = {name.rpartition(",")[2].strip() for name in names} - {""}
    if len(endings) == 1:
        return str(endings.pop())
    return listing((locations.ids[member] for member in members), most=1)
