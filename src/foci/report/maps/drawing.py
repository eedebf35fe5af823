"""Shapes and text, measured in pixels from the top left, for any of Matplotlib's renderers.

A drawing goes straight to the renderer. Importing Matplotlib's figures and axes would take longer
than a county's scan, and a run may draw dozens of pictures.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, cast

import matplotlib
import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox
from numpy.typing import NDArray

from foci.support.arrays import Floats
from foci.support.text import printable

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom

_HALO = 4  # the width of the pale line around letters
_MIDDLE = 0.35  # of a font's size: half a capital's height


class Font(NamedTuple):
    """The font that Matplotlib carries, so that a picture is the same on every machine."""

    size: float
    bold: bool = False

    def width(self, text: str) -> float:
        return self.size * _outline(text, self.bold).width

    def wrap(self, text: str, width: float, most: int) -> list[str]:
        """At most `most` lines that fit in `width`, unless one word is longer."""
        lines: list[list[str]] = []
        used, space = width, self.width(" ")
        for word in printable(text).split():
            needed = space + self.width(word)
            if used + needed > width:
                if len(lines) == most:
                    lines[-1][-1] = "..."
                    break
                lines.append([])
                used = -space
            lines[-1].append(word)
            used += needed
        return [" ".join(line) for line in lines]


def can_write(text: str) -> bool:
    """Whether the font has every letter of `text`."""
    return all(map(_has_letter, set(printable(text))))


@cache
def _has_letter(letter: str) -> bool:
    return letter.isascii() or get_font(_font_file(False)).get_char_index(ord(letter)) != 0


def _font_file(bold: bool) -> str:
    return f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans{'-Bold' if bold else ''}.ttf"


class _Outline(NamedTuple):
    """Letters at size 1, as a path's vertices and codes, and how far they move the pen."""

    vertices: Floats
    codes: NDArray[np.uint8]
    width: float


@lru_cache(maxsize=8192)
def _outline(text: str, bold: bool) -> _Outline:
    """Plain text is put together from its letters, which is several times quicker.

    In other text, letters may join or run from right to left.
    """
    if len(text) > 1 and text.isascii():
        vertices, codes, widths = zip(*(_outline(letter, bold) for letter in text), strict=True)
        joined = np.concatenate(vertices)
        joined[:, 0] += np.repeat(np.cumsum([0, *widths[:-1]]), [len(part) for part in codes])
        return _Outline(joined, np.concatenate(codes), sum(widths))
    legible = "".join(letter if _has_letter(letter) else "\ufffd" for letter in text)
    face = FontProperties(fname=_font_file(bold), size=1)
    points, steps = text_to_path.get_text_path(face, legible)
    # Between two bars, the blank sides of the letters count too.
    between, bars = (
        text_to_path.get_text_width_height_descent(f"|{inner}|", face, False)[0]
        for inner in (legible, "")
    )
    upright = np.array(points) * [1, -1] / text_to_path.FONT_SCALE
    return _Outline(upright, np.array(steps, np.uint8), between - bars)


@dataclass(frozen=True, eq=False)
class _Shape:
    """A path with its colours. With `copies`, it is drawn around each of those points."""

    path: Path
    fill: str | None
    edge: str | None
    line: float
    copies: Floats | None = None
    snap: bool = False  # to whole pixels, which keeps upright and level edges sharp


class Drawing:
    """What is added later lies on top. Nothing shows beyond the drawing's own edges."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self._layers: list[_Shape | tuple[Drawing, Point]] = []

    def paste(self, other: "Drawing", corner: Point) -> None:
        self._layers.append((other, corner))

    def path(
        self, path: Path, fill: str | None = None, edge: str | None = None, line: float = 1
    ) -> None:
        self._layers.append(_Shape(path, fill, edge, line))

    def line(self, points: Sequence[Point] | Floats, colour: str, width: float = 1) -> None:
        """A NaN among the points leaves a gap."""
        self._layers.append(_Shape(Path(points), None, colour, width))

    def box(self, box: Box, fill: str | None = None, edge: str | None = None) -> None:
        left, top, right, bottom = box
        corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
        self._layers.append(_Shape(Path(corners, closed=True), fill, edge, 1, snap=True))

    def dots(
        self, centres: Floats, radius: float, fill: str | None, edge: str, line: float = 1
    ) -> None:
        unit = Path.unit_circle()
        if len(centres):
            circle = Path(radius * np.asarray(unit.vertices), unit.codes)
            self._layers.append(_Shape(circle, fill, edge, line, centres))

    def text(
        self,
        at: Point,
        text: str,
        font: Font,
        colour: str,
        align: float = 0,
        halo: str | None = None,
    ) -> None:
        """`at` is halfway up the text, and at its left (`align` 0), middle (0.5) or right (1)."""
        outline, width = _outline(text, font.bold), font.width(text)
        left, y = round(at[0] - align * width), at[1]
        start = np.array([left, round(y + _MIDDLE * font.size)])
        letters = Path(font.size * outline.vertices + start, outline.codes)
        if halo:
            self.path(letters, edge=halo, line=_HALO)
            # A border that showed between two words could be read as a minus sign.
            self.line([(left, y), (left + width, y)], halo, 0.8 * font.size)
        self.path(letters, fill=colour)

    def render(self, renderer: RendererBase, top_left: Point, scale: float = 1) -> None:
        """`top_left` is in the renderer's units, of which a pixel of the drawing has `scale`."""
        left, top = top_left
        placement = Affine2D().scale(scale, -scale).translate(left, top)
        edges = Bbox.from_extents(left, top - scale * self.height, left + scale * self.width, top)
        for layer in self._layers:
            if isinstance(layer, _Shape):
                _paint(renderer, layer, placement, edges, scale)
            else:
                drawing, (x, y) = layer
                drawing.render(renderer, (left + scale * x, top - scale * y), scale)

    def png(self) -> bytes:
        width, height = round(self.width), round(self.height)
        renderer: Any = RendererAgg(width, height, dpi=72)  # type: ignore[no-untyped-call]
        pixels = np.asarray(renderer.buffer_rgba())
        pixels[:] = 255
        self.render(renderer, (0, height))
        return _png_file(pixels)


def _paint(
    renderer: RendererBase, shape: _Shape, placement: Affine2D, edges: Bbox, scale: float
) -> None:
    points_a_pixel = scale / cast(float, renderer.points_to_pixels(1))
    pen = renderer.new_gc()
    pen.set_clip_rectangle(edges)
    pen.set_snap(shape.snap)
    pen.set_foreground(shape.edge or "none")
    pen.set_linewidth(shape.line * points_a_pixel if shape.edge else 0)
    fill = to_rgba(shape.fill) if shape.fill else None
    if shape.copies is None:
        renderer.draw_path(pen, shape.path, placement, fill)
    else:
        size = Affine2D().scale(scale)
        renderer.draw_markers(pen, shape.path, size, Path(shape.copies), placement, fill)
    pen.restore()


def _png_file(pixels: Any) -> bytes:
    """(rows, columns, RGBA) as a PNG. Matplotlib's own writer takes longer than all the drawing."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # each starts with its filter: none
    rows[:, 1:] = pixels.reshape(height, -1)
    header = struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0)  # 8 bits each of RGBA
    parts = [b"\x89PNG\r\n\x1a\n"]
    for chunk in (b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 2), b"IEND"):
        parts += [struct.pack(">I", len(chunk) - 4), chunk, struct.pack(">I", zlib.crc32(chunk))]
    return b"".join(parts)
