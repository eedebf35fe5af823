"""map.png, and a signal's picture for the mail.

map.png, and a signal's picture for the mail.

Pillow draws them, in a fraction of the time that Matplotlib takes just to be imported.
"""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import takewhile

import numpy as np
from PIL import Image, ImageDraw

from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.report import signal_words, words
from foci.report.maps.drawing import can_write, font, wrapped
from foci.report.maps.layout import Layout, layout_of
from foci.report.maps.panel import Sheet, badge
from foci.report.maps.symbols import (
    ALARM,
    INK,
    MUTED,
    RULE,
    Mark,
    Shading,
    by_findings,
    by_membership,
    cluster_marks,
    map_notes,
    mark,
)
from foci.report.view import ClusterView, Series, Story, View
from foci.support.arrays import Integers
from foci.support.text import listing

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


# In pixels:
_WIDTH, _MARGIN = 1200, 36
_INNER = _WIDTH - 2 * _MARGIN
_FLATTEST, _CLOSE_UP = 430, 440
_MOST_LISTED, _LISTED_IF_QUIET = 8, 3  # clusters


def map_png(view: View) -> bytes:
    """From the top down: the verdict, the map, its key, what is marked, notes."""
    view = replace(view, places=_legible(view.places))
    layout, shading = layout_of(view.places), by_findings(view)
    leading = list(takewhile(lambda cluster: cluster.bold, view.clusters[:_MOST_LISTED]))
    listed = leading or view.clusters[:_LISTED_IF_QUIET]
    marks = [(str(n), one) for n, one in enumerate(cluster_marks(layout, listed), start=1)]
    names = {at: text for cluster in listed for at, text in _counted(cluster, layout).items()}
    entries = [_cluster_entry(view, at) for at in range(len(listed))]
    for story in _without_alarm(view):
        marks.append((story.row["id"], mark(layout, story.locations, bold=False)))
        entries.append(_signal_entry(view, story))
    focus = leading[0].locations if leading else None
    analysis = f"{view.watch.analysis}: " if view.watch and view.watch.analysis else ""
    title = analysis + words.headline(view)
    if not view.alarm and (ids := [s.row["id"] for s in view.stories if s.row["ended"] is None]):
        title += f". Still open: {listing(ids)}"
    notes = [map_notes(view, layout, len(listed))]
    if view.mask_below:
        notes.append(f"Counts below {view.mask_below} are masked.")
    elif listed:
        notes.insert(0, "After each name are its cases in the cluster.")
    return _png(
        _text(title, 25, ALARM if view.alarm else INK, bold=True),
        _maps(layout, shading, marks, names, focus, 700),
        _key(shading),
        *(_entry(*marked, *texts) for marked, texts in zip(marks, entries, strict=True)),
        _text(" ".join(notes), 15, MUTED, most=5),
    )


def signal_png(view: View, story: Story) -> bytes:
    """Where the signal is, and its curve."""
    view = replace(view, places=_legible(view.places))
    layout, row, members = layout_of(view.places), story.row, story.locations
    title = f"{row['id']}: {signal_words.subject(row, signal_words.labels(view), 3)}"
    blocks = [_text(title, 24, INK, bold=True)]
    if len(members):
        names = {at: layout.names[at] for at in members.tolist()}
        shading = by_membership(len(layout.points), members, row["id"], warm=True)
        marks = [(row["id"], mark(layout, members, bold=True))]
        blocks.append(_maps(layout, shading, marks, names, members, 520))
    if story.curve:
        blocks.append(curve_image(story.curve, view.periods, story.span(view.periods), _INNER))
    return _png(*blocks, _text(" ".join(layout.notes()), 15, MUTED))


@lru_cache(maxsize=1)
def _legible(places: Locations) -> Locations:
    """The same locations, but an id stands for each name that the font cannot write."""
    if places.names is None or can_write("".join(places.names)):
        return places
    pairs = zip(places.names, places.ids, strict=True)
    return places.replace(names=[name if can_write(name) else key for name, key in pairs])


def _counted(cluster: ClusterView, layout: Layout) -> dict[int, str]:
    """By location, its name and, unless they are masked, its cases in the cluster."""
    names = [layout.names[at] for at in cluster.locations]
    if cluster.members:
        pairs = zip(names, cluster.members["observed"], strict=True)
        names = [f"{name}: {count:,.0f}" for name, count in pairs]
    return dict(zip(cluster.locations.tolist(), names, strict=True))


def _maps(
    layout: Layout,
    shading: Shading,
    marks: Sequence[tuple[str, Mark]],
    names: Mapping[int, str],
    focus: Integers | None,
    tallest: int,
) -> Image.Image:
    """The whole map and, beside it, a close-up of `focus` if that would be small."""
    corners = layout.frame if focus is None else layout.around(focus)
    alone = corners is layout.frame
    width = _INNER if alone else _INNER - _CLOSE_UP - 16
    across, down = np.ptp(layout.frame, axis=0) * [1, layout.aspect]
    height = int(np.clip(width * down / max(across, down / 9), _FLATTEST, tallest))
    whole = Sheet(layout, layout.frame, (width, height))
    if alone:
        return whole.draw(shading, marks, names)
    block = Image.new("RGB", (_INNER, height), "white")
    block.paste(whole.draw(shading, marks, {}, corners))
    side = min(_CLOSE_UP, height)
    near = Sheet(layout, corners, (_CLOSE_UP, side)).draw(shading, marks, names)
    ImageDraw.Draw(near).rectangle((0, 0, _CLOSE_UP - 1, side - 1), outline=INK)
    block.paste(near, (_INNER - _CLOSE_UP, (height - side) // 2))
    return block


def _key(shading: Shading) -> Image.Image:
    block = Image.new("RGB", (_INNER, 34), "white")
    draw = ImageDraw.Draw(block)
    draw.text((0, 13), shading.title, INK, font(16, True), "lm")
    left = font(16, True).getlength(shading.title) + 24
    for label, colour in zip(shading.labels, shading.colours, strict=True):
        draw.rectangle((left, 5, left + 26, 21), colour, RULE)
        draw.text((left + 33, 13), label, INK, font(16), "lm")
        left += font(16).getlength(label) + 55
    draw.line((0, 33, _INNER, 33), RULE)
    return block


def _without_alarm(view: View) -> list[Story]:
    """The signals that are open or newly told, though none of today's clusters is theirs."""
    return [
        story
        for story in view.stories
        if len(story.locations) and not story.clusters
        if story.to_send or signal_words.kind(story.row) != "ended"
    ][:_MOST_LISTED]


def _cluster_entry(view: View, at: int) -> tuple[str, str]:
    cluster = view.clusters[at]
    signals = [f"Signal {story.row['id']}" for story in view.stories if at in story.clusters]
    facts = [*signals, words.span(view.periods, cluster), words.counts(cluster)]
    facts.append(words.shares(cluster))
    if cluster.members and len(cluster.locations) > 1:
        facts.append(listing(_counted(cluster, layout_of(view.places)).values(), 8))
    what = f"{words.subject(view, cluster)} in {words.extent(view, cluster, 3)}"
    return what, ". ".join(filter(None, facts))


def _signal_entry(view: View, story: Story) -> tuple[str, str]:
    row, labels = story.row, signal_words.labels(view)
    news = signal_words.news(view, replace(story, row={**row, "note": None}), labels)
    return f"{signal_words.standing(row)}: {signal_words.subject(row, labels, 4)}", " ".join(news)


def _entry(tag: str, marked: Mark, title: str, text: str) -> Image.Image:
    lines = _text(title, 18, INK, bold=True, indent=56, most=2), _text(text, 17, INK, indent=56)
    block = _stacked(lines, gap=0, margin=0)
    badge(ImageDraw.Draw(block), 25, 13, tag, marked)
    return block


def _text(
    text: str, size: int, colour: str, bold: bool = False, indent: int = 0, most: int = 3
) -> Image.Image:
    face, step = font(size, bold), round(1.4 * size)
    lines = wrapped(text, size, bold, _INNER - indent, most)
    block = Image.new("RGB", (_INNER, step * len(lines) + 1), "white")
    for row, line in enumerate(lines):
        ImageDraw.Draw(block).text((indent, step * (row + 0.5)), line, colour, face, "lm")
    return block


def _stacked(blocks: Sequence[Image.Image], gap: int, margin: int) -> Image.Image:
    height = sum(block.height + gap for block in blocks) - gap
    image, top = Image.new("RGB", (_INNER + 2 * margin, height + 2 * margin), "white"), margin
    for block in blocks:
        image.paste(block, (margin, top))
        top += block.height + gap
    return image


def _png(*blocks: Image.Image) -> bytes:
    file = io.BytesIO()
    _stacked(blocks, 12, _MARGIN).save(file, "png", compress_level=1)
    return file.getvalue()
