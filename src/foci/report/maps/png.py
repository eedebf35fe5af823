"""map.png, and a signal's picture for the mail: blocks of text, maps and a curve, in a column."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.report import signal_words, words
from foci.report.maps.drawing import Drawing, Font, can_write
from foci.report.maps.layout import Layout, layout_of
from foci.report.maps.panel import MapPanel, draw_badge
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

# In pixels:
_WIDTH, _MARGIN, _GAP = 1200, 36, 12
_INNER = _WIDTH - 2 * _MARGIN
_FLATTEST, _CLOSE_UP = 430, 440
_CURVE_HEIGHT, _CURVE_TOP, _CURVE_BOTTOM = 270, 44, 238
_DATE_SPACING = 170
_GRID_LINE = "#e3e6ea"
_MOST_LISTED, _LISTED_IF_QUIET = 8, 3  # clusters


def map_png(view: View) -> bytes:
    """From the top down: the verdict, the map, its key, what is marked, notes."""
    view = replace(view, places=_legible(view.places))
    layout, shading = layout_of(view.places), by_findings(view)
    bold = [rank for rank, one in enumerate(view.clusters[:_MOST_LISTED], start=1) if one.bold]
    listed = view.clusters[: max(bold, default=_LISTED_IF_QUIET)]
    marks = [(str(n), one) for n, one in enumerate(cluster_marks(layout, listed), start=1)]
    names = {at: text for cluster in listed for at, text in _counted(cluster, layout).items()}
    entries = [_cluster_entry(view, at) for at in range(len(listed))]
    for story in _without_alarm(view):
        marks.append((story.row["id"], mark(layout, story.locations, bold=False)))
        entries.append(_signal_entry(view, story))
    further = [cluster for cluster in view.described[len(listed) :] if cluster.alarm]
    outlines = [("", one) for one in cluster_marks(layout, further)]
    focus = view.clusters[bold[0] - 1].locations if bold else None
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
        _text(title, Font(25, bold=True), ALARM if view.alarm else INK),
        _maps(layout, shading, [*outlines, *marks], names, focus, 700),
        _key(shading),
        *(_entry(*marked, *texts) for marked, texts in zip(marks, entries, strict=True)),
        _text(" ".join(notes), Font(15), MUTED, most=5),
    )


def signal_png(view: View, story: Story) -> bytes:
    """Where the signal is, and its curve."""
    view = replace(view, places=_legible(view.places))
    layout, row, members = layout_of(view.places), story.row, story.locations
    title = f"{row['id']}: {signal_words.subject(row, signal_words.labels(view), 3)}"
    blocks = [_text(title, Font(24, bold=True), INK)]
    if len(members):
        names = {at: layout.names[at] for at in members.tolist()}
        shading = by_membership(len(layout.points), members, row["id"], warm=True)
        marks = [(row["id"], mark(layout, members, bold=True))]
        blocks.append(_maps(layout, shading, marks, names, members, 520))
    if story.curve:
        blocks.append(_curve(story.curve, view.periods, story.span(view.periods)))
    return _png(*blocks, _text(" ".join(layout.notes()), Font(15), MUTED))


def shaded_png(places: Locations, title: str, shading: Shading, notes: Sequence[str]) -> bytes:
    """A map of one value for each location."""
    layout = layout_of(_legible(places))
    return _png(
        _text(title, Font(25, bold=True), INK),
        _maps(layout, shading, [], {}, None, 700),
        _key(shading),
        _text(" ".join([*notes, *layout.notes()]), Font(15), MUTED, most=7),
    )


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


def _maps(
    layout: Layout,
    shading: Shading,
    marks: Sequence[tuple[str, Mark]],
    names: Mapping[int, str],
    focus: Integers | None,
    tallest: int,
) -> Drawing:
    """The whole map and, beside it, a close-up of `focus` if that would be small."""
    corners = layout.frame if focus is None else layout.around(focus)
    alone = corners is layout.frame
    width = _INNER if alone else _INNER - _CLOSE_UP - 16
    across, down = np.ptp(layout.frame, axis=0) * [1, layout.aspect]
    height = int(np.clip(width * down / max(across, down / 9), _FLATTEST, tallest))
    whole = MapPanel.fitting(layout, layout.frame, (width, height))
    if alone:
        return whole.draw(shading, marks, names)
    side = min(_CLOSE_UP, height)
    near = MapPanel.fitting(layout, corners, (_CLOSE_UP, side)).draw(shading, marks, names)
    near.box((0, 0, _CLOSE_UP - 1, side - 1), edge=INK)
    block = Drawing(_INNER, height)
    block.paste(whole.draw(shading, marks, {}, corners), (0, 0))
    block.paste(near, (_INNER - _CLOSE_UP, (height - side) // 2))
    return block


def _key(shading: Shading) -> Drawing:
    block, bold, plain = Drawing(_INNER, 34), Font(16, bold=True), Font(16)
    block.text((0, 13), shading.title, bold, INK)
    left = bold.width(shading.title) + 24
    for label, colour in zip(shading.labels, shading.colours, strict=True):
        if not label:
            continue
        block.box((left, 5, left + 26, 21), colour, RULE)
        block.text((left + 33, 13), label, plain, INK)
        left += plain.width(label) + 55
    block.box((0, 33, _INNER, 34), RULE)
    return block


def _entry(tag: str, marked: Mark, title: str, text: str) -> Drawing:
    heading = _text(title, Font(18, bold=True), INK, indent=56, most=2)
    block = _stacked([heading, _text(text, Font(17), INK, indent=56)], gap=0, margin=0)
    draw_badge(block, (25, 13), tag, marked)
    return block


def _curve(curve: Series, periods: Periods, span: tuple[int, int]) -> Drawing:
    """Bars of cases, coloured within `span`, and a line of the expected counts."""
    observed, expected, font = curve.observed[:, 0], curve.expected[:, 0], Font(17)
    ticks = _ticks(np.nanmax([*observed, *expected, 2]))
    left, bottom = font.width(f"{ticks[-1]:,}") + 10, _CURVE_BOTTOM
    step, scale = (_INNER - left) / len(observed), (bottom - _CURVE_TOP) / ticks[-1]
    x = left + step * (np.arange(len(observed)) + 0.5)

    block = Drawing(_INNER, _CURVE_HEIGHT)
    title = f"Cases by {periods.unit} (bars) and expected cases (line)"
    if curve.hidden.any():
        title += ". An x is masked"
    block.text((0, 14), title, Font(18, bold=True), INK)
    for value in ticks:
        y = bottom - value * scale
        block.box((left, y, _INNER, y + 1), _GRID_LINE)
        block.text((left - 8, y), f"{value:,}", font, MUTED, align=1)
    for at in np.flatnonzero(observed > 0).tolist():
        bar = (x[at] - 0.38 * step, bottom - observed[at] * scale, x[at] + 0.38 * step, bottom)
        block.box(bar, ALARM if span[0] <= curve.first + at <= span[1] else RULE)
    for at in np.flatnonzero(curve.hidden).tolist():
        block.text((x[at], bottom - 10), "x", font, MUTED, align=0.5)
    block.line(np.column_stack([x, bottom - expected * scale]), INK, 2)
    for at in range(len(x) - 1, -1, -math.ceil(_DATE_SPACING / step)):
        middle = float(np.clip(x[at], 54, _INNER - 54))
        block.line([(x[at], bottom), (x[at], bottom + 5)], MUTED)
        block.text((middle, bottom + 18), str(periods.start(curve.first + at)), font, MUTED, 0.5)
    return block


def _ticks(highest: float) -> range:
    """Up to four round numbers from 0, of which the last is at least `highest`."""
    power = 10 ** math.floor(math.log10(highest / 2))
    tick = min(step * power for step in (1, 2, 5, 10) if 3 * step * power >= highest)
    return range(0, tick * math.ceil(highest / tick) + 1, tick)


def _text(text: str, font: Font, colour: str, indent: int = 0, most: int = 3) -> Drawing:
    lines, step = font.wrap(text, _INNER - indent, most), round(1.4 * font.size)
    block = Drawing(_INNER, step * len(lines) + 1)
    for row, line in enumerate(lines):
        block.text((indent, step * (row + 0.5)), line, font, colour)
    return block


def _stacked(blocks: Sequence[Drawing], gap: int, margin: int) -> Drawing:
    height = sum(block.height + gap for block in blocks) - gap
    column, top = Drawing(_INNER + 2 * margin, height + 2 * margin), float(margin)
    for block in blocks:
        column.paste(block, (margin, top))
        top += block.height + gap
    return column


def _png(*blocks: Drawing) -> bytes:
    return _stacked(blocks, _GAP, _MARGIN).png()
