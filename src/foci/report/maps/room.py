"""Finding free spots for the words on a map, in pixels."""

from collections.abc import Iterable

Box = tuple[float, float, float, float]  # left, top, right, bottom
Point = tuple[float, float]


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
