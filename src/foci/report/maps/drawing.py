"""Text for the pictures that Pillow draws, in the font that Matplotlib carries."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from foci.support.errors import InputError
from foci.support.text import printable


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    found = find_spec("matplotlib")  # importing it would take longer than all the drawing
    if found is None or found.origin is None:
        raise InputError("The pictures need a missing package. Run: pip install matplotlib")
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(found.origin).parent / "mpl-data" / "fonts" / "ttf" / name, size)


def can_write(text: str) -> bool:
    return all(map(_has_letter, printable(text)))


@cache
def _has_letter(letter: str) -> bool:
    """A font draws the same box for each letter that it lacks, and no font has U+FFFF."""
    face = font(12)
    return letter.isascii() or bytes(face.getmask(letter)) != bytes(face.getmask("\uffff"))


@lru_cache(maxsize=4096)
def length(text: str, size: int, bold: bool = False) -> float:
    return font(size, bold).getlength(text)


@lru_cache(maxsize=1024)
def stencils(text: str, size: int, bold: bool) -> tuple[Image.Image, Image.Image]:
    """A name's halo and its letters. They are kept, since every map of a run has the same names."""
    halo, letters = (Image.new("L", (round(length(text, size, bold)) + 8, 2 * size)) for _ in "ab")
    for image, stroke in ((halo, 2), (letters, 0)):
        ImageDraw.Draw(image).text(
            (4, size), text, 255, font(size, bold), "lm", stroke_width=stroke
        )
    return halo, letters


def wrapped(text: str, size: int, bold: bool, width: float, most: int) -> list[str]:
    """At most `most` lines that fit in `width` pixels, unless one word is longer."""
    lines: list[list[str]] = []
    used, space = width, length(" ", size, bold)
    for word in printable(text).split():
        needed = space + length(word, size, bold)
        if used + needed > width:
            if len(lines) == most:
                lines[-1][-1] = "..."
                break
            lines.append([])
            used = -space
        lines[-1].append(word)
        used += needed
    return [" ".join(line) for line in lines]
