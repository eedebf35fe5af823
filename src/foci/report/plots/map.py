"""The map as a Matplotlib picture."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path

from foci.report.maps.layout import Layout, layout_of
from foci.report.maps.marks import Mark, cluster_marks
from foci.report.maps.notes import map_notes
from foci.report.maps.rings import Rings
from foci.report.maps.shading import LAND, MUTED, RULE, Shading, by_findings
from foci.report.view import View
from foci.support.arrays import Flags, Integers
from foci.support.text import printable


def literal(text: str, width: int = 70) -> str:
    """Users' text, wrapped, which Matplotlib will not take for mathematics."""
    return textwrap.fill(printable(text), width).replace("$", r"\$")


def draw_map(view: View, ax: Axes) -> None:
    """The map, above its legend and notes."""
    layout, shading = layout_of(view.places), by_findings(view)
    _draw_rings(ax, layout.land, np.ones(1, bool), facecolor=LAND, edgecolor="none")
    _draw_locations(ax, layout, shading)
    _draw_clusters(ax, layout, cluster_marks(layout, view.clusters))
    for inset in layout.insets:
        corner, size = inset.frame[0], np.ptp(inset.frame, axis=0)
        ax.add_artist(Rectangle(tuple(corner), *size, fill=False, edgecolor=RULE, linewidth=0.6))
        title = literal(inset.title[:30])
        ax.annotate(title, corner, (3, 3), textcoords="offset points", size=7, color=MUTED)
    margin = 0.035 * layout.size.max() / np.array([1, layout.aspect])
    (west, south), (east, north) = layout.frame + np.array([-margin, margin])
    ax.set(xlim=(west, east), ylim=(south, north), aspect=layout.aspect, anchor="N")
    ax.set_axis_off()
    keys = [Patch(facecolor=colour, edgecolor=RULE, linewidth=0.5) for colour in shading.colours]
    legend = ax.legend(
        keys, shading.labels, title=shading.title, loc="upper center", bbox_to_anchor=(0.5, 0),
        ncols=3, frameon=False, fontsize=8.5, title_fontsize=9, columnspacing=1.2,
        handletextpad=0.5, borderaxespad=0,
    )  # fmt: skip
    notes = literal(map_notes(view, layout), 90)
    ax.annotate(notes, (0.5, 0), xycoords=legend, ha="center", va="top", size=7.5, color=MUTED)


def _draw_locations(ax: Axes, layout: Layout, shading: Shading) -> None:
    """One artist for each colour, which is far quicker than one for each location."""
    line = 0.5 if len(layout.points) < 500 else 0.15
    for level in np.unique(shading.classes):
        chosen, colour = shading.classes == level, shading.colours[level]
        _draw_rings(ax, layout.rings, chosen, facecolor=colour, edgecolor=RULE, linewidth=line)
        dots = np.flatnonzero(chosen & layout.dots)
        _draw_dots(ax, layout, dots, 1.0, markerfacecolor=colour, mec=MUTED, mew=line)


def _draw_clusters(ax: Axes, layout: Layout, marks: list[Mark]) -> None:
    for rank, mark in enumerate(marks, start=1):
        colour, (line, dashes) = mark.colour, (1.3, "-") if mark.bold else (0.9, "--")
        style = {"facecolor": "none", "edgecolor": colour, "linewidth": line, "linestyle": dashes}
        _draw_rings(ax, mark.outline, np.ones(1, bool), **style)
        _draw_dots(ax, layout, mark.dots, 1.35, markerfacecolor="none", mec=colour, mew=line)
        paper, ink = mark.badge
        ax.annotate(
            str(rank), tuple(mark.top), (0, 15 if mark.on_dot else 9), textcoords="offset points",
            ha="center", va="center", size=7.5, color=ink, zorder=5 - rank / 1000,
            bbox={"boxstyle": "round,pad=0.28", "fc": paper, "ec": colour},
        )  # fmt: skip


def _draw_rings(ax: Axes, rings: Rings, chosen: Flags, **style: Any) -> None:
    kept = chosen[rings.vertex_owners]
    if not kept.any():
        return
    codes = np.full(len(kept), Path.LINETO)
    codes[rings.starts[:-1]], codes[rings.starts[1:] - 1] = Path.MOVETO, Path.CLOSEPOLY
    path = Path(rings.vertices[kept], codes[kept])
    ax.add_collection(PathCollection([path], joinstyle="round", **style), autolim=False)


def _draw_dots(ax: Axes, layout: Layout, dots: Integers, scale: float, **style: Any) -> None:
    x, y = layout.points[dots].T
    if len(x):
        size = float(np.clip(120 / np.sqrt(len(layout.points)), 1.6, 12))
        ax.plot(x, y, "o", markersize=scale * size, **style)
