"""Text for the pictures that Pillow draws, in the font that Matplotlib carries."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PIL import ImageFont

from foci.support.errors import InputError
from foci.support.text import printable


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    found = find_spec("matplotlib")  # importing it would take longer than all the drawing
    if found is None or found.origin is None:
        raise InputError("The pictures need a missing package. Run: pip install matplotlib")
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(found.origin).parent / "mpl-data" / "fonts" / "ttf" / name, size)


def wrapped(text: str, face: ImageFont.FreeTypeFont, width: float, most: int) -> list[str]:
    """At most `most` lines that fit in `width` pixels, unless one word is longer."""
    lines: list[list[str]] = []
    used, space = width, face.getlength(" ")
    for word in printable(text).split():
        length = face.getlength(word)
        if used + space + length > width:
            if len(lines) == most:
                lines[-1][-1] = "..."
                break
            lines.append([])
            used = -space
        lines[-1].append(word)
        used += space + length
    return [" ".join(line) for line in lines]
