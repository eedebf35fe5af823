"""map.png. Pillow draws it, in a fraction of the time that Matplotlib takes just to be imported."""

import io
import textwrap
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from foci.report import verdict
from foci.report.assets import package_folder
from foci.report.maps.layout import Layout
from foci.report.maps.marks import Mark
from foci.report.maps.rings import Rings
from foci.report.maps.scene import Scene
from foci.report.maps.shading import ALARM, INK, MUTED, RULE, Shading
from foci.scans.result import Result
from foci.support.arrays import Floats
from foci.support.text import printable

# In pixels:
_WIDTH, _MARGIN = 1200, 40
_TALLEST, _FLATTEST = 860, 240  # the map
_FINE = 2  # the map is drawn this much larger and then reduced, which smooths its edges


def map_png(result: Result, layout: Layout) -> bytes:
    """The verdict, the map, its legend and its notes, from the top down."""
    scene, sheet = Scene.of(result, layout), _Sheet(layout)
    sheet.shade(scene.shading)
    sheet.mark(scene.marks)
    drawn = sheet.image.reduce(_FINE)

    title = textwrap.wrap(printable(verdict.headline(result)), 74, max_lines=3, placeholder=" ...")
    notes = textwrap.wrap(printable(scene.notes), 145)
    top = 32 + 32 * len(title)
    bottom = top + drawn.height
    image = Image.new("RGB", (_WIDTH, bottom + 90 + 20 * len(notes)), "white")
    image.paste(drawn, (0, top))
    draw, colour = ImageDraw.Draw(image), ALARM if result.alarm else INK
    draw.text((_MARGIN, 30), "\n".join(title), colour, _font(24, "-Bold"), spacing=9)
    _legend(draw, scene.shading, bottom)
    draw.text((_MARGIN, bottom + 70), "\n".join(notes), MUTED, _font(14), spacing=6)
    file = io.BytesIO()
    image.save(file, "png", compress_level=1)
    return file.getvalue()


class _Sheet:
    """The map alone."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        scale = 1 / (layout.size / [_WIDTH - 2 * _MARGIN, _TALLEST]).max()
        height = round(max(layout.size[1] * scale, _FLATTEST)) + 2 * _MARGIN
        self.image = Image.new("RGB", (_FINE * _WIDTH, _FINE * height), "white")
        self._draw = ImageDraw.Draw(self.image)
        self._scale = _FINE * scale * np.array([1, -layout.aspect])
        self._middle = _FINE * np.array([_WIDTH, height + _MARGIN / 4]) / 2
        self._radius = _FINE * float(np.clip(110 / np.sqrt(len(layout.points)), 1.5, 11))
        for inset in layout.insets:
            (left, bottom), (right, top) = self._pixels(inset.frame)
            self._draw.rectangle((left, top, right, bottom), outline=RULE, width=_FINE)
            title, corner = printable(inset.title[:24]), (left + 5 * _FINE, bottom - 4 * _FINE)
            self._draw.text(corner, title, MUTED, _font(13 * _FINE), anchor="ld")

    def shade(self, shading: Shading) -> None:
        layout, line = self._layout, _FINE if len(shading.classes) < 500 else 1
        colours = np.array(shading.colours)[shading.classes].tolist()
        rings, areas = self._paths(layout.rings), layout.rings.areas()
        # Larger rings first, and a hole before the enclave that fills it.
        for ring in np.lexsort((-areas, -np.abs(areas).astype(np.float32))):
            hole = areas[ring] > 0
            self._draw.polygon(rings[ring], "white" if hole else colours[layout.rings.owners[ring]])
        for path in rings:
            self._draw.line(path, RULE, line)
        edge = MUTED if len(colours) < 5000 else RULE
        centres, darkest_last = self._pixels(layout.points), np.argsort(shading.classes)
        for place in darkest_last[layout.dots[darkest_last]].tolist():
            self._draw.circle(centres[place], self._radius, colours[place], edge, line)

    def mark(self, marks: list[Mark]) -> None:
        for mark in marks:
            colour, line = mark.colour, 2 * _FINE + 1 if mark.bold else _FINE + 1
            for path in self._paths(mark.outline):
                self._draw.line(path, colour, line, "curve")
            for centre in self._pixels(self._layout.points[mark.dots]):
                ring = min(line, round(self._radius / 3))
                self._draw.circle(centre, 1.45 * self._radius, None, colour, ring)
        half, font = 11 * _FINE, _font(13 * _FINE, "-Bold")
        for rank, mark in reversed(list(enumerate(marks, start=1))):
            x, y = self._pixels(mark.top)
            y -= half + 4 * _FINE + mark.on_dot * 1.45 * self._radius
            paper, ink = mark.badge
            box = (x - half, y - half, x + half, y + half)
            self._draw.rounded_rectangle(box, 5 * _FINE, paper, INK, _FINE)
            self._draw.text((x, y), str(rank), ink, font, anchor="mm")

    def _pixels(self, points: Floats) -> Any:
        return ((points - self._layout.bounds.mean(axis=0)) * self._scale + self._middle).tolist()

    def _paths(self, rings: Rings) -> list[Any]:
        return [list(map(tuple, self._pixels(ring))) for ring in rings.split()]


def _legend(draw: ImageDraw.ImageDraw, shading: Shading, top: int) -> None:
    font = _font(16)
    draw.text((_WIDTH / 2, top), shading.title, INK, _font(16, "-Bold"), anchor="ma")
    widths = [font.getlength(label) + 62 for label in shading.labels]
    left = (_WIDTH - sum(widths) + 24) / 2
    for label, colour, width in zip(shading.labels, shading.colours, widths, strict=True):
        draw.rectangle((left, top + 30, left + 30, top + 46), colour, RULE)
        draw.text((left + 38, top + 38), label, INK, font, anchor="lm")
        left += width


def _font(size: int, style: str = "") -> ImageFont.FreeTypeFont:
    fonts = package_folder("matplotlib", "matplotlib") / "mpl-data" / "fonts" / "ttf"
    return ImageFont.truetype(fonts / f"DejaVuSans{style}.ttf", size)
