"""Finding free spots for the words on a map, in pixels."""

import math
from collections.abc import Iterable

Box = tuple[float, float, float, float]  # left, top, right, bottom
Point = tuple[float, float]

_STEP = 6  # between the points at which a line is looked at
_LENGTHS = (16, 32, 50, 70, 95)
_WAYS = [(math.cos(turn * math.pi / 8), math.sin(turn * math.pi / 8)) for turn in range(16)]


def box_around(middle: Point, across: float, down: float) -> Box:
    return middle[0] - across, middle[1] - down, middle[0] + across, middle[1] + down


class Room:
    """A panel, and the boxes on it that nothing else may cover."""

    def __init__(self, width: float, height: float) -> None:
        self._width, self._height, self._taken = width, height, list[Box]()

    def take(self, box: Box) -> None:
        self._taken.append(box)

    def is_free(self, box: Box, gap: float = 0) -> bool:
        if min(box) < 0 or box[2] > self._width or box[3] > self._height:
            return False
        left, top, right, bottom = box[0] - gap, box[1] - gap, box[2] + gap, box[3] + gap
        return not any(
            a < right and left < c and b < bottom and top < d for a, b, c, d in self._taken
        )

    def first_free(
        self, spots: Iterable[Point], across: float, down: float, gap: float = 0
    ) -> Point | None:
        return next((at for at in spots if self.is_free(box_around(at, across, down), gap)), None)

    def lead(
        self, start: Point, gap: float, across: float, down: float, may_cross: bool
    ) -> tuple[Point, list[Point]] | None:
        """The nearest free spot that a line from `start` can reach, and that line, which it takes.

        The line begins `gap` away. If it `may_cross`, it does so only when it has no clear way.
        """
        crossing = None
        for length in _LENGTHS:
            for x, y in _WAYS:
                line = [(start[0] + x * far, start[1] + y * far) for far in (gap, gap + length)]
                spot = line[1][0] + across * _side(x), line[1][1] + down * _side(y)
                if not self.is_free(box_around(spot, across, down)):
                    continue
                corner = math.ceil(gap / max(abs(x), abs(y))) + 2  # of the box around `start`
                along = range(corner, round(gap + length), _STEP)
                boxes = [box_around((start[0] + x * at, start[1] + y * at), 1, 1) for at in along]
                if all(map(self.is_free, boxes)):
                    self._taken += boxes
                    return spot, line
                crossing = crossing or (spot, line, boxes)
        if not (crossing and may_cross):
            return None
        spot, line, boxes = crossing
        self._taken += boxes
        return spot, line


def _side(part: float) -> float:
    return max(min(3 * part, 1), -1)
