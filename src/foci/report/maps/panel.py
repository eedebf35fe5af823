"""One panel of a map."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from foci.report.maps.drawing import font, length, stencils
from foci.report.maps.layout import Layout, Rings
from foci.report.maps.symbols import INK, LAND, MUTED, RULE, Mark, Shading
from foci.support.arrays import Floats
from foci.support.text import printable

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
        for reach in _LENGTHS:
            for x, y in _WAYS:
                line = [(start[0] + x * far, start[1] + y * far) for far in (gap, gap + reach)]
                spot = line[1][0] + across * _side(x), line[1][1] + down * _side(y)
                if not self.is_free(box_around(spot, across, down)):
                    continue
                corner = math.ceil(gap / max(abs(x), abs(y))) + 2  # of the box around `start`
                along = range(corner, round(gap + reach), _STEP)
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


_FINE = 2  # shapes are drawn this much larger and then reduced, which smooths their edges
_PLAIN = 0.6  # the size of a dot that has no colour
_RINGED = 1.45  # the size of the ring around a marked dot
_PADDING, _NAME = 34, 15  # pixels
_BADGE, _APART = 12, 14  # half a badge's height; and the gap beside it, lest it read as a name's
_ROOM_PER_NAME = 30_000  # square pixels
_MOST_NAMED, _MOST_TRIED = 20, 300  # given names, and landmarks
_MOST_KEPT_CLEAR = 40  # marked dots in view; among more, no word would find room
_AROUND = ((0, -1), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))


class Sheet:
    """The part of a layout between two `corners`, `size` pixels wide and high."""

    def __init__(self, layout: Layout, corners: Floats, size: tuple[int, int]) -> None:
        self._layout, self._corners, self._size = layout, corners, np.array(size)
        stretch = np.array([1, layout.aspect])
        self._zoom = 1 / (np.ptp(corners, axis=0) * stretch / (self._size - 2 * _PADDING)).max()
        self._centres = self._pixels(layout.points)
        self._visible = np.asarray(((self._centres >= 0) & (self._centres <= size)).all(axis=1))
        room = math.sqrt(self._size.prod() / max(self._visible.sum(), 1))
        self._radius = float(np.clip(room / 7, 1.4, 10))
        self._room = Room(*size)
        self._clear: set[int] = set()  # the dots that no word may cover

    def draw(
        self,
        shading: Shading,
        marks: Sequence[tuple[str, Mark]],
        names: Mapping[int, str],
        close_up: Floats | None = None,
    ) -> Image.Image:
        """marks: each with the text of its badge. names: to write first, by location.

        close_up: the corners of a part that is shown again, larger.
        """
        fine = Image.new("RGB", tuple((_FINE * self._size).tolist()), "white")
        self._shade(ImageDraw.Draw(fine), shading)
        self._outline(ImageDraw.Draw(fine), [mark for _, mark in marks])
        image = fine.reduce(_FINE)
        draw = ImageDraw.Draw(image)
        for inset in self._layout.insets:
            left, _, _, bottom = self._frame(draw, inset.frame, RULE)
            title = printable(inset.title[:24])
            draw.text((left + 5, bottom - 4), title, MUTED, font(13), "ld")
            self._room.take((left, bottom - 20, left + 5 + length(title, 13), bottom))
        if close_up is not None:
            self._frame(draw, close_up, INK)
        self._scale(draw)
        wanted = [place for place in names if self._visible[place]][:_MOST_NAMED]
        self._keep_clear(wanted, [mark for _, mark in marks], shading)
        for text, mark in marks:
            self._badge(draw, text, mark)
        self._name(draw, names, wanted)
        return image

    def _keep_clear(self, named: Sequence[int], marks: Sequence[Mark], shading: Shading) -> None:
        ringed = [place for mark in marks for place in mark.dots[self._visible[mark.dots]].tolist()]
        shaded = np.flatnonzero(self._visible & (shading.classes > 0)).tolist()
        reaches = dict.fromkeys(shaded if len(shaded) <= _MOST_KEPT_CLEAR else (), self._radius)
        reaches |= dict.fromkeys([*named, *ringed[:_MOST_KEPT_CLEAR]], _RINGED * self._radius)
        for place, reach in reaches.items():
            if self._layout.dots[place]:
                self._room.take(box_around(self._centres[place].tolist(), reach, reach))
                self._clear.add(place)

    def _shade(self, draw: ImageDraw.ImageDraw, shading: Shading) -> None:
        layout, line = self._layout, _FINE if self._visible.sum() < 500 else 1
        for path in self._paths(layout.land):
            draw.polygon(path, LAND)
        colours = np.array(shading.colours)[shading.classes].tolist()
        rings, areas = self._paths(layout.rings), layout.rings.areas()
        # Larger rings first, and a hole before the enclave that fills it.
        for ring in np.lexsort((-areas, -np.abs(areas).astype(np.float32))):
            if rings[ring]:
                hole = areas[ring] > 0
                draw.polygon(rings[ring], "white" if hole else colours[layout.rings.owners[ring]])
        for path in filter(None, rings):
            draw.line(path, RULE, line)
        edge = MUTED if self._visible.sum() < 300 else "#8792a0"
        darkest_last = np.argsort(shading.classes, kind="stable")
        for place in darkest_last[(layout.dots & self._visible)[darkest_last]].tolist():
            centre = (_FINE * self._centres[place]).tolist()
            radius = _FINE * self._radius * (1 if shading.classes[place] else _PLAIN)
            draw.circle(centre, radius, colours[place], edge, line if radius > 4 * _FINE else 1)

    def _outline(self, draw: ImageDraw.ImageDraw, marks: Sequence[Mark]) -> None:
        for mark in marks:
            line = 2 * _FINE + 1 if mark.bold else _FINE + 1
            for path in filter(None, self._paths(mark.outline)):
                draw.line(path, mark.colour, line, "curve")
            radius = _RINGED * _FINE * self._radius
            for centre in (_FINE * self._centres[mark.dots]).tolist():
                draw.circle(centre, radius, None, mark.colour, min(line, round(radius / 4)))

    def _frame(self, draw: ImageDraw.ImageDraw, corners: Floats, colour: str) -> Box:
        (left, bottom), (right, top) = self._pixels(corners).tolist()
        draw.rectangle((left, top, right, bottom), outline=colour)
        return left, top, right, bottom

    def _scale(self, draw: ImageDraw.ImageDraw) -> None:
        """A bar of a round length in the lower right corner, and north in the upper right."""
        (width, height), unit = self._size.tolist(), self._layout.length(self._corners)
        if not unit:
            return
        most = unit * width / 5 / self._zoom
        power = 10 ** math.floor(math.log10(most))
        distance = max(step * power for step in (1, 2, 5) if step * power <= most * 1.000001)
        left, right, y = width - 14 - distance / unit * self._zoom, width - 14, height - 10
        draw.line([(left, y - 6), (left, y), (right, y), (right, y - 6)], INK, 2)
        geographic = self._layout.locations.geographic
        text = f"{distance:,g} {'km' if geographic else 'units'}"
        halo: dict[str, Any] = {"stroke_width": 2, "stroke_fill": "white"}
        draw.text(((left + right) / 2, y - 5), text, INK, font(15), "md", **halo)
        self._room.take((left, y - 26, width, height))
        if geographic:
            draw.polygon([(right - 6, 8), (right - 12, 26), (right - 6, 22), (right, 26)], INK)
            draw.text((right - 6, 28), "N", INK, font(14), "ma", **halo)
            self._room.take((right - 16, 0, width, 46))

    def _badge(self, draw: ImageDraw.ImageDraw, text: str, mark: Mark) -> None:
        """Above its mark, or else at the nearest free spot, with a line to the mark."""
        (x, y), half = self._pixels(mark.top).tolist(), _badge_half_width(text)
        if not (0 <= x <= self._size[0] and 0 <= y <= self._size[1]):
            return
        reach = mark.on_dot * _RINGED * self._radius
        spots: list[Point] = [
            (x + across * (reach + half + away), y + down * (reach + _BADGE + away))
            for away in range(5, 100, 18)
            for across, down in _AROUND
        ]
        spot = self._room.first_free(spots, half, _BADGE) or spots[0]
        if spot != spots[0]:
            part = reach / math.dist((x, y), spot)
            draw.line([(x + part * (spot[0] - x), y + part * (spot[1] - y)), spot], mark.colour)
        badge(draw, spot[0], spot[1], text, mark)
        self._room.take(box_around(spot, half + _APART, _BADGE + 2))

    def _name(self, draw: ImageDraw.ImageDraw, names: Mapping[int, str], wanted: list[int]) -> None:
        """The `wanted` names wherever they fit, and then landmarks, spread thinly."""
        layout = self._layout
        for place in wanted:
            self._write(draw, place, names[place], bold=True, needed=place == wanted[0])
        seen = self._centres[self._visible]
        left = int(np.ptp(seen, axis=0).prod() // _ROOM_PER_NAME) + 5 if len(seen) else 0
        for place in layout.landmarks[self._visible[layout.landmarks]][:_MOST_TRIED].tolist():
            if left and place not in wanted:
                left -= self._write(draw, place, layout.names[place], bold=False)

    def _write(
        self, draw: ImageDraw.ImageDraw, place: int, text: str, bold: bool, needed: bool = False
    ) -> bool:
        """Write it on an area or beside a dot, or else, if it is bold, at the end of a line."""
        (x, y), is_dot = self._centres[place].tolist(), self._layout.dots[place]
        half, gap = length(text, _NAME, bold) / 2 + 2, _RINGED * self._radius + 1
        beside = [(x, y + gap + 9), (x + half + gap, y), (x - half - gap, y), (x, y - gap - 9)]
        spots = beside if is_dot else [(x, y), *(beside if bold else [])]
        spot = self._room.first_free(spots, half, 9, 0 if bold or place in self._clear else 12)
        if bold and not spot and (led := self._room.lead((x, y), gap * is_dot, half, 9, needed)):
            spot, line = led
            draw.line(line, "white", 3)
            draw.line(line, INK)
        radius = max(_PLAIN * self._radius, 3)
        dot = box_around((x, y), radius, radius)
        plain = is_dot and place not in self._clear
        if spot is None or (plain and not self._room.is_free(dot)):
            return False
        halo, letters = stencils(text, _NAME, bold)
        corner = round(spot[0] - halo.width / 2), round(spot[1] - halo.height / 2)
        draw.bitmap(corner, halo, "white" if bold else "#f6f7f4")
        draw.bitmap(corner, letters, INK if bold else MUTED)
        self._room.take(box_around(spot, half, 9))
        if plain:
            draw.circle((x, y), radius, None, INK)
            self._room.take(dot)
        return True

    def _pixels(self, points: Floats) -> Floats:
        scale = self._zoom * np.array([1, -self._layout.aspect])
        return np.asarray((points - self._corners.mean(axis=0)) * scale + self._size / 2)

    def _paths(self, rings: Rings) -> list[list[float]]:
        """Each ring in fine pixels; empty if it is out of view."""
        if not len(rings.owners):
            return []
        pixels, starts = self._pixels(rings.vertices), rings.starts.tolist()
        low, high = (f.reduceat(pixels, starts[:-1]) for f in (np.minimum, np.maximum))
        in_view = np.asarray(((high >= 0) & (low <= self._size)).all(axis=1)).tolist()
        return [
            (_FINE * pixels[start:stop]).ravel().tolist() if seen else []
            for start, stop, seen in zip(starts, starts[1:], in_view, strict=False)
        ]


def badge(draw: ImageDraw.ImageDraw, x: float, y: float, text: str, mark: Mark) -> None:
    """A cluster's number or a signal's id in a rounded box, around a point."""
    paper, ink = mark.badge
    box = box_around((x, y), _badge_half_width(text), _BADGE)
    draw.rounded_rectangle([round(edge) for edge in box], 5, paper, INK)
    draw.text((round(x) + 0.5, round(y)), text, ink, font(15, True), "mm")


def _badge_half_width(text: str) -> float:
    return max(length(text, 15, True) / 2 + 5, _BADGE)
