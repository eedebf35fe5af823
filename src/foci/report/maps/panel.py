"""One panel of a map: the locations, their names, the marks of clusters, and a scale.

map.png, the mail's pictures and `foci.plot` all draw their maps here. Lengths are in pixels.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.path import Path

from foci.report.maps.drawing import Box, Drawing, Font, Point
from foci.report.maps.layout import Layout, Rings
from foci.report.maps.symbols import INK, LAND, MUTED, RULE, Mark, Shading
from foci.support.arrays import Flags, Floats
from foci.support.text import printable

_PADDING = 34
_PLAIN_DOT = 0.6  # the size of a dot that has no colour, against one that has
_RING = 1.45  # the size of the ring around a marked dot
_NAME_SIZE, _HALF_NAME_HEIGHT = 15, 9
_BADGE_FONT, _HALF_BADGE_HEIGHT = Font(15, bold=True), 12
_BADGE_GAP = 14  # beside a badge, so that it is not read as part of a name
_AREA_PER_LANDMARK = 30_000
_MOST_NAMED, _MOST_LANDMARKS_TRIED = 20, 300
_MOST_KEPT_CLEAR = 40  # marked dots in view; among more, no name would find a free spot
_AROUND = ((0, -1), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))
_LEADER_LENGTHS = (16, 32, 50, 70, 95)
_LEADER_DIRECTIONS = [(math.cos(n * math.pi / 8), math.sin(n * math.pi / 8)) for n in range(16)]
_LEADER_STEP = 6  # between the points at which a leader line is checked


class MapPanel:
    """The part of a layout from the lower left to the upper right of `corners`, at `size`."""

    def __init__(self, layout: Layout, corners: Floats, size: Point) -> None:
        self._layout, self._corners, self._size = layout, corners, np.array(size)
        self._scale = self._size / (corners[1] - corners[0]) * [1, -1]
        self._centres = self._pixels(layout.points)
        self._visible = np.asarray(((self._centres >= 0) & (self._centres <= size)).all(axis=1))
        spacing = math.sqrt(self._size.prod() / max(self._visible.sum(), 1))
        self._radius = float(np.clip(spacing / 7, 1.4, 10))
        self._drawing, self._labels = Drawing(*size), LabelPlacer(*size)
        self._kept_clear: set[int] = set()  # the dots that no label may cover

    @classmethod
    def fitting(cls, layout: Layout, corners: Floats, size: Point) -> "MapPanel":
        """The panel that shows all within `corners`, undistorted and with a margin."""
        stretch, middle = np.array([1, layout.aspect]), corners.mean(axis=0)
        units_a_pixel = (np.ptp(corners, axis=0) * stretch / np.subtract(size, 2 * _PADDING)).max()
        half = units_a_pixel * np.array(size) / stretch / 2
        return cls(layout, np.stack([middle - half, middle + half]), size)

    def draw(
        self,
        shading: Shading,
        marks: Sequence[tuple[str, Mark]],
        names: Mapping[int, str],
        close_up: Floats | None = None,
    ) -> Drawing:
        """marks: each with the text of its badge, if any. names: to write first, by location.

        close_up: the corners of a part that is shown again, larger.
        """
        self._draw_areas(shading)
        self._draw_dots(shading)
        for _, mark in marks:
            self._draw_outline(mark)
        self._draw_insets()
        if close_up is not None:
            self._drawing.box(self._box(close_up), edge=INK)
        self._draw_scale()
        named = [place for place in names if self._visible[place]][:_MOST_NAMED]
        self._keep_clear(named, [mark for _, mark in marks], shading)
        for text, mark in marks:
            if text:
                self._place_badge(text, mark)
        for place in named:
            self._place_name(place, names[place], bold=True, needed=place == named[0])
        self._name_landmarks(named)
        return self._drawing

    def _draw_areas(self, shading: Shading) -> None:
        """One path for each colour, which is far quicker than one for each location."""
        rings = self._layout.rings
        self._drawing.path(self._path(self._layout.land), LAND)
        for level in np.unique(shading.classes):
            chosen = shading.classes[rings.owners] == level
            self._drawing.path(self._path(rings, chosen), shading.colours[level])
        line = 0.9 if self._visible.sum() < 500 else 0.35
        self._drawing.path(self._path(rings), edge=RULE, line=line)

    def _draw_dots(self, shading: Shading) -> None:
        edge = MUTED if self._visible.sum() < 300 else "#8792a0"
        for level in np.unique(shading.classes):
            chosen = self._layout.dots & self._visible & (shading.classes == level)
            radius = self._radius if level else _PLAIN_DOT * self._radius
            line = 1 if radius > 4 else 0.5
            self._drawing.dots(self._centres[chosen], radius, shading.colours[level], edge, line)

    def _draw_outline(self, mark: Mark) -> None:
        line, radius = 2.4 if mark.bold else 1.4, _RING * self._radius
        self._drawing.path(self._path(mark.outline), edge=mark.colour, line=line)
        line = min(line, radius / 4)
        self._drawing.dots(self._centres[mark.dots], radius - line / 2, None, mark.colour, line)

    def _draw_insets(self) -> None:
        font = Font(13)
        for inset in self._layout.insets:
            left, _, _, bottom = frame = self._box(inset.frame)
            title = printable(inset.title[:24])
            self._drawing.box(frame, edge=RULE)
            self._drawing.text((left + 5, bottom - 11), title, font, MUTED)
            self._labels.reserve((left, bottom - 20, left + 5 + font.width(title), bottom))

    def _draw_scale(self) -> None:
        """A bar of a round length in the lower right corner, and north in the upper right."""
        (width, height), unit = self._size.tolist(), self._layout.length(self._corners)
        if not unit:
            return
        geographic, a_pixel = self._layout.locations.geographic, unit / abs(self._scale[0])
        longest = a_pixel * width / 5
        power = 10 ** math.floor(math.log10(longest))
        distance = max(step * power for step in (1, 2, 5) if step * power <= longest * 1.000001)
        left, right, y = width - 14 - distance / a_pixel, width - 14, height - 10
        text = f"{distance:,g} {'km' if geographic else 'units'}"
        self._drawing.line([(left, y - 6), (left, y), (right, y), (right, y - 6)], INK, 2)
        self._drawing.text(((left + right) / 2, y - 14), text, Font(15), INK, 0.5, halo="white")
        self._labels.reserve((left, y - 26, width, height))
        if geographic and self._scale[1] < 0:
            arrow = [(right - 6, 8), (right - 12, 26), (right - 6, 22), (right, 26)]
            self._drawing.path(Path(arrow), INK)
            self._drawing.text((right - 6, 36), "N", Font(14), INK, 0.5, halo="white")
            self._labels.reserve((right - 16, 0, width, 46))

    def _keep_clear(self, named: Sequence[int], marks: Sequence[Mark], shading: Shading) -> None:
        """Keep labels off the dots that are coloured, named or ringed."""
        reaches: dict[int, float] = {}
        shaded = np.flatnonzero(self._visible & (shading.classes > 0)).tolist()
        if len(shaded) <= _MOST_KEPT_CLEAR:
            reaches |= dict.fromkeys(shaded, self._radius)
        ringed = [place for mark in marks for place in mark.dots[self._visible[mark.dots]].tolist()]
        reaches |= dict.fromkeys([*named, *ringed[:_MOST_KEPT_CLEAR]], _RING * self._radius)
        for place, reach in reaches.items():
            if self._layout.dots[place]:
                self._labels.reserve(_box_around(self._centres[place].tolist(), (reach, reach)))
                self._kept_clear.add(place)

    def _place_badge(self, text: str, mark: Mark) -> None:
        """Above its mark, or else at the nearest free spot, with a line to the mark."""
        x, y = self._pixels(mark.top).tolist()
        if not (0 <= x <= self._size[0] and 0 <= y <= self._size[1]):
            return
        half, reach = _half_badge(text), _RING * self._radius if mark.on_dot else 0
        spots = [
            (x + across * (reach + half[0] + away), y + down * (reach + half[1] + away))
            for away in range(5, 100, 18)
            for across, down in _AROUND
        ]
        spot = self._labels.first_free(spots, half) or spots[0]
        if spot != spots[0]:
            part = reach / math.dist((x, y), spot)
            start = x + part * (spot[0] - x), y + part * (spot[1] - y)
            self._drawing.line([start, spot], mark.colour)
        draw_badge(self._drawing, spot, text, mark)
        self._labels.reserve(_box_around(spot, (half[0] + _BADGE_GAP, half[1] + 2)))

    def _name_landmarks(self, named: Sequence[int]) -> None:
        """Other places' names, spread thinly, which stand in for a base map."""
        layout, seen = self._layout, self._centres[self._visible]
        if not len(seen):
            return
        wanted = int(np.ptp(seen, axis=0).prod() // _AREA_PER_LANDMARK) + 5
        in_view = layout.landmarks[self._visible[layout.landmarks]]
        for place in in_view[:_MOST_LANDMARKS_TRIED].tolist():
            if place not in named and self._place_name(place, layout.names[place], bold=False):
                wanted -= 1
            if not wanted:
                return

    def _place_name(self, place: int, text: str, bold: bool, needed: bool = False) -> bool:
        """Write it on an area or beside a dot, or else, if it is bold, at the end of a line."""
        centre, font = self._centres[place].tolist(), Font(_NAME_SIZE, bold)
        half = font.width(text) / 2 + 2, _HALF_NAME_HEIGHT
        # A plain dot is drawn again with its name, so that the reader sees which one is meant.
        is_plain = self._layout.dots[place] and place not in self._kept_clear
        radius = max(_PLAIN_DOT * self._radius, 3)
        dot = _box_around(centre, (radius, radius))
        if is_plain and not self._labels.is_free(dot):
            return False
        spot = self._spot_beside(place, half, bold)
        if spot is None and bold:
            spot = self._spot_on_leader(place, half, needed)
        if spot is None:
            return False
        ink, halo = (INK, "white") if bold else (MUTED, "#f6f7f4")
        self._drawing.text(spot, text, font, ink, 0.5, halo)
        self._labels.reserve(_box_around(spot, half))
        if is_plain:
            self._drawing.dots(np.array([centre]), radius, None, INK)
            self._labels.reserve(dot)
        return True

    def _spot_beside(self, place: int, half: Point, bold: bool) -> Point | None:
        (x, y), is_dot = self._centres[place].tolist(), self._layout.dots[place]
        across, down = (side + _RING * self._radius + 1 for side in half)
        spots = [] if is_dot else [(x, y)]
        if is_dot or bold:
            spots += [(x, y + down), (x + across, y), (x - across, y), (x, y - down)]
        return self._labels.first_free(spots, half, 0 if bold or place in self._kept_clear else 12)

    def _spot_on_leader(self, place: int, half: Point, may_cross: bool) -> Point | None:
        gap = _RING * self._radius + 1 if self._layout.dots[place] else 0
        found = self._labels.leader(self._centres[place].tolist(), gap, half, may_cross)
        if found is None:
            return None
        spot, line = found
        self._drawing.line(line, "white", 3)
        self._drawing.line(line, INK)
        return spot

    def _pixels(self, points: Floats) -> Floats:
        return np.asarray((points - self._corners.mean(axis=0)) * self._scale + self._size / 2)

    def _box(self, corners: Floats) -> Box:
        (left, bottom), (right, top) = self._pixels(corners).tolist()
        return left, top, right, bottom

    def _path(self, rings: Rings, chosen: Flags | bool = True) -> Path:
        """Those of the `chosen` rings that are in view."""
        low, high = rings.bounds
        least, most = np.sort(self._corners, axis=0)
        kept = chosen & ((high >= least) & (low <= most)).all(axis=1)
        sizes = np.diff(rings.starts)
        vertices = rings.vertices[np.repeat(kept, sizes)]
        codes = np.full(len(vertices), Path.LINETO)
        codes[sizes[kept].cumsum() - sizes[kept]] = Path.MOVETO
        return Path(self._pixels(vertices), codes)


def draw_badge(drawing: Drawing, middle: Point, text: str, mark: Mark) -> None:
    """A cluster's number or a signal's id, in a box with round corners."""
    paper, ink = mark.badge
    x, y = round(middle[0]), round(middle[1])
    radius = 5
    across, down = (round(half) - radius - 0.5 for half in _half_badge(text))
    turns = np.radians(np.linspace(0, 90, 5) + 90 * np.arange(4)[:, None])
    corners = np.array([[across, down], [-across, down], [-across, -down], [across, -down]])
    arcs = corners[:, None] + radius * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    outline = np.concatenate([*arcs, arcs[0, :1]]) + np.array([x, y])
    drawing.path(Path(outline, closed=True), paper, INK)
    drawing.text((x, y), text, _BADGE_FONT, ink, 0.5)


def _half_badge(text: str) -> Point:
    return max(_BADGE_FONT.width(text) / 2 + 5, _HALF_BADGE_HEIGHT), _HALF_BADGE_HEIGHT


class LabelPlacer:
    """Finds free spots on a panel. A label's `half` is half its width and half its height."""

    def __init__(self, width: float, height: float) -> None:
        self._width, self._height = width, height
        self._reserved: list[Box] = []

    def reserve(self, box: Box) -> None:
        self._reserved.append(box)

    def is_free(self, box: Box, gap: float = 0) -> bool:
        if min(box) < 0 or box[2] > self._width or box[3] > self._height:
            return False
        left, top, right, bottom = box[0] - gap, box[1] - gap, box[2] + gap, box[3] + gap
        return not any(
            a < right and left < c and b < bottom and top < d for a, b, c, d in self._reserved
        )

    def first_free(self, spots: Iterable[Point], half: Point, gap: float = 0) -> Point | None:
        return next((spot for spot in spots if self.is_free(_box_around(spot, half), gap)), None)

    def leader(
        self, start: Point, gap: float, half: Point, may_cross: bool
    ) -> tuple[Point, list[Point]] | None:
        """The nearest free spot that a line from `start` can reach, and that line, now reserved.

        The line begins `gap` away. If it `may_cross`, it does so only when it has no clear way.
        """
        crossing = None
        for length in _LEADER_LENGTHS:
            for x, y in _LEADER_DIRECTIONS:
                line = [(start[0] + x * far, start[1] + y * far) for far in (gap, gap + length)]
                spot = line[1][0] + half[0] * _side(x), line[1][1] + half[1] * _side(y)
                if not self.is_free(_box_around(spot, half)):
                    continue
                corner = math.ceil(gap / max(abs(x), abs(y))) + 2  # of the box around `start`
                along = range(corner, round(gap + length), _LEADER_STEP)
                boxes = [_box_around((start[0] + x * n, start[1] + y * n), (1, 1)) for n in along]
                if all(map(self.is_free, boxes)):
                    self._reserved += boxes
                    return spot, line
                crossing = crossing or (spot, line, boxes)
        if not (crossing and may_cross):
            return None
        spot, line, boxes = crossing
        self._reserved += boxes
        return spot, line


def _box_around(middle: Point, half: Point) -> Box:
    return middle[0] - half[0], middle[1] - half[1], middle[0] + half[0], middle[1] + half[1]


def _side(part: float) -> float:
    """On which side of a leader's end its label lies, from -1 to 1."""
    return max(min(3 * part, 1), -1)
