"""One panel of a map, drawn with Pillow: the locations, their names, marks and a scale."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from foci.report.maps.layout import Layout
from foci.report.maps.lettering import font, length, stencils
from foci.report.maps.marks import Mark
from foci.report.maps.rings import Rings
from foci.report.maps.shading import INK, LAND, MUTED, RULE, Shading
from foci.support.arrays import Floats
from foci.support.text import printable

_FINE = 2  # shapes are drawn this much larger and then reduced, which smooths their edges
_PLAIN = 0.6  # the size of a dot that has no colour
_PADDING, _NAME = 34, 15  # pixels
_ROOM_PER_NAME = 30_000  # square pixels
_MOST_NAMED, _MOST_TRIED = 20, 300  # given names, and landmarks

Box = tuple[float, float, float, float]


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
        self._taken: list[Box] = []
        self._ringed: set[int] = set()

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
            draw.text((left + 5, bottom - 4), printable(inset.title[:24]), MUTED, font(13), "ld")
        if close_up is not None:
            self._frame(draw, close_up, INK)
        self._scale(draw)
        for text, mark in reversed(marks):
            self._badge(draw, text, mark)
        self._name(draw, names)
        return image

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
            self._ringed.update(mark.dots.tolist())
            radius = 1.45 * _FINE * self._radius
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
        self._taken.append((left, y - 26, width, height))
        if geographic:
            draw.polygon([(right - 6, 8), (right - 12, 26), (right - 6, 22), (right, 26)], INK)
            draw.text((right - 6, 28), "N", INK, font(14), "ma", **halo)
            self._taken.append((right - 16, 0, width, 46))

    def _badge(self, draw: ImageDraw.ImageDraw, text: str, mark: Mark) -> None:
        x, y = self._pixels(mark.top).tolist()
        self._taken.append(badge(draw, x, y - 17 - mark.on_dot * 1.45 * self._radius, text, mark))

    def _name(self, draw: ImageDraw.ImageDraw, names: Mapping[int, str]) -> None:
        """The given names wherever they fit, and then landmarks, spread thinly."""
        layout, reach = self._layout, 1.45 * self._radius
        wanted = [place for place in names if self._visible[place]][:_MOST_NAMED]
        for x, y in self._centres[[place for place in wanted if layout.dots[place]]].tolist():
            self._taken.append((x - reach, y - reach, x + reach, y + reach))
        for place in wanted:
            self._write(draw, place, names[place], bold=True)
        seen = self._centres[self._visible]
        left = int(np.ptp(seen, axis=0).prod() // _ROOM_PER_NAME) + 5 if len(seen) else 0
        for place in layout.landmarks[self._visible[layout.landmarks]][:_MOST_TRIED].tolist():
            if left and place not in wanted:
                left -= self._write(draw, place, layout.names[place], bold=False)

    def _write(self, draw: ImageDraw.ImageDraw, place: int, text: str, bold: bool) -> bool:
        """Write it on an area, or beside a dot, in the first spot that is free."""
        (x, y), (width, height) = self._centres[place].tolist(), self._size.tolist()
        half, gap = length(text, _NAME, bold) / 2 + 2, 1.45 * self._radius + 1
        beside = [(0, gap + 9), (half + gap, 0), (-half - gap, 0), (0, -gap - 9)]
        spots = beside if self._layout.dots[place] else [(0, 0), *(beside if bold else [])]
        for across, down in spots:
            box = (x + across - half, y + down - 9, x + across + half, y + down + 9)
            inside = min(box) >= 0 and box[2] <= width and box[3] <= height
            if inside and self._is_free(box, 0 if bold else 12):
                halo, letters = stencils(text, _NAME, bold)
                corner = round(x + across - halo.width / 2), round(y + down - halo.height / 2)
                draw.bitmap(corner, halo, "white" if bold else "#f6f7f4")
                draw.bitmap(corner, letters, INK if bold else MUTED)
                if self._layout.dots[place] and place not in self._ringed:
                    draw.circle((x, y), max(_PLAIN * self._radius, 3), None, INK)
                self._taken.append(box)
                return True
        return False

    def _is_free(self, box: Box, gap: float) -> bool:
        left, top, right, bottom = box[0] - gap, box[1] - gap, box[2] + gap, box[3] + gap
        return not any(
            a < right and left < c and b < bottom and top < d for a, b, c, d in self._taken
        )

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


def badge(draw: ImageDraw.ImageDraw, x: float, y: float, text: str, mark: Mark) -> Box:
    """A cluster's number or a signal's id in a rounded box, around a point."""
    face, (paper, ink) = font(15, True), mark.badge
    half = max(face.getlength(text) / 2 + 5, 12)
    box = (round(x - half), round(y - 12), round(x + half), round(y + 12))
    draw.rounded_rectangle(box, 5, paper, INK)
    draw.text((round(x) + 0.5, round(y)), text, ink, face, "mm")
    return box
