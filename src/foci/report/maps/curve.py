"""A signal's curve as a picture, for the mail, which can run no script."""

import math

import numpy as np
from PIL import Image, ImageDraw

from foci.data.periods import Periods
from foci.report.maps.lettering import font
from foci.report.maps.shading import ALARM, INK, MUTED, RULE
from foci.report.view import Series

_HEIGHT, _TOP, _BOTTOM = 270, 44, 238  # pixels
_DATE_ROOM = 170


def curve_image(curve: Series, periods: Periods, span: tuple[int, int], width: int) -> Image.Image:
    """Bars of cases, coloured within `span`, and a line of the expected counts."""
    observed, expected = curve.observed[:, 0], curve.expected[:, 0]
    highest = np.nanmax([*observed, *expected, 2])
    power = 10 ** math.floor(math.log10(highest / 2))
    tick = min(step * power for step in (1, 2, 5, 10) if 3 * step * power >= highest)
    ticks = range(0, tick * math.ceil(highest / tick) + 1, tick)
    left = font(17).getlength(f"{ticks[-1]:,}") + 10
    step, scale = (width - left) / len(observed), (_BOTTOM - _TOP) / ticks[-1]
    x = left + step * (np.arange(len(observed)) + 0.5)

    image = Image.new("RGB", (width, _HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    title = f"Cases by {periods.unit} (bars) and expected cases (line)"
    draw.text((0, 4), title + ". An x is masked" * bool(curve.hidden.any()), INK, font(18, True))
    for value in ticks:
        draw.line((left, _BOTTOM - value * scale, width, _BOTTOM - value * scale), "#e3e6ea")
        draw.text((left - 8, _BOTTOM - value * scale), f"{value:,}", MUTED, font(17), "rm")
    for at in np.flatnonzero(observed > 0).tolist():
        box = (x[at] - 0.38 * step, _BOTTOM - observed[at] * scale, x[at] + 0.38 * step, _BOTTOM)
        draw.rectangle(box, ALARM if span[0] <= curve.first + at <= span[1] else RULE)
    for at in np.flatnonzero(curve.hidden).tolist():
        draw.text((x[at], _BOTTOM), "x", MUTED, font(17), "md")
    y = _BOTTOM - expected * scale
    for at in np.flatnonzero(~np.isnan(y[:-1] + y[1:])).tolist():
        draw.line((x[at], y[at], x[at + 1], y[at + 1]), INK, 2)
    for at in range(len(x) - 1, -1, -math.ceil(_DATE_ROOM / step)):
        middle = float(np.clip(x[at], 54, width - 54))
        draw.line((x[at], _BOTTOM, x[at], _BOTTOM + 5), MUTED)
        draw.text(
            (middle, _BOTTOM + 8), str(periods.start(curve.first + at)), MUTED, font(17), "ma"
        )
    return image
