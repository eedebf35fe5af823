"""The map as a Matplotlib picture."""

import io
import textwrap
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path

from foci.report import verdict
from foci.report.layout import Layout, Rings
from foci.report.shading import ALARM, INK, MUTED, RULE, Shading, by_findings, map_notes, stands_out
from foci.scans.result import Result
from foci.support.arrays import Flags
from foci.support.text import printable

_WIDTH = 9.0  # inches


def map_png(result: Result, layout: Layout) -> bytes:
    """The map under its verdict. Margins are fixed, so that the figure is drawn only once."""
    width, height = layout.size
    tall = float(np.clip(_WIDTH * height / max(width, height / 9), 3.5, 7.5))
    whole = tall + 2.1
    figure = Figure(figsize=(_WIDTH, whole), dpi=130)
    ax = figure.add_axes((0.03, 1.15 / whole, 0.94, tall / whole))
    ax.set_anchor("S")
    draw_map(result, ax, layout, columns=6, wrap=150)
    title = textwrap.shorten(verdict.headline(result), 170, placeholder=" ...")
    heading: dict[str, Any] = {"size": 13, "weight": "bold", "va": "top"}
    colour = ALARM if result.alarm else INK
    figure.text(0.03, 1 - 0.22 / whole, literal(title, 78), color=colour, **heading)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page shows such names in full
        figure.savefig(picture, format="png", facecolor="white", pil_kwargs={"compress_level": 2})
    return picture.getvalue()


def literal(text: str, width: int = 200) -> str:
    """Users' text, wrapped, which Matplotlib will not take for mathematics."""
    return textwrap.fill(printable(text), width).replace("$", r"\$")


def draw_map(result: Result, ax: Axes, layout: Layout, columns: int = 3, wrap: int = 90) -> None:
    """The map, above a legend of so many columns and notes of `wrap` characters a line."""
    shading = by_findings(result._findings, len(layout.points), result.alarm)
    _draw_locations(ax, layout, shading)
    _draw_clusters(ax, layout, result)
    for inset in layout.insets:
        corner, size = inset.frame[0], np.ptp(inset.frame, axis=0)
        ax.add_artist(Rectangle(tuple(corner), *size, fill=False, edgecolor=RULE, linewidth=0.6))
        title = literal(inset.title[:30])
        ax.annotate(title, corner, (3, 3), textcoords="offset points", size=7, color=MUTED)
    margin = 0.035 * layout.size.max() / np.array([1, layout.aspect])
    (west, south), (east, north) = layout.bounds + np.array([-margin, margin])
    ax.set(xlim=(west, east), ylim=(south, north), aspect=layout.aspect)
    ax.set_axis_off()
    keys = [Patch(facecolor=colour, edgecolor=RULE, linewidth=0.5) for colour in shading.colours]
    legend = ax.legend(
        keys, shading.labels, title=shading.title, loc="upper center", bbox_to_anchor=(0.5, 0),
        ncols=columns, frameon=False, fontsize=8.5, title_fontsize=9, columnspacing=1.2,
        handletextpad=0.5, borderaxespad=0,
    )  # fmt: skip
    notes = literal(" ".join(map_notes(result) + layout.notes()), wrap)
    ax.annotate(notes, (0.5, 0), xycoords=legend, ha="center", va="top", size=7.5, color=MUTED)


def _draw_locations(ax: Axes, layout: Layout, shading: Shading) -> None:
    """One artist for each colour, which is far quicker than one for each location."""
    line = 0.5 if len(layout.points) < 500 else 0.15
    for level in np.unique(shading.classes):
        chosen, colour = shading.classes == level, shading.colours[level]
        _draw_rings(ax, layout.rings, chosen, facecolor=colour, edgecolor=RULE, linewidth=line)
        _draw_dots(ax, layout, chosen, 1.0, markerfacecolor=colour, mec=MUTED, mew=line)


def _draw_clusters(ax: Axes, layout: Layout, result: Result) -> None:
    clusters = zip(result._findings.clusters, result.clusters["alarm"], strict=True)
    for rank, (cluster, alarm) in enumerate(clusters, start=1):
        bold = stands_out(cluster.p_value, alarm)
        colour, line = (INK, 1.3) if bold else (MUTED, 0.9)
        outline, first = layout.outline(cluster.locations), cluster.locations[0]
        members = np.isin(np.arange(len(layout.points)), cluster.locations)
        style = {"edgecolor": colour, "linewidth": line, "linestyle": "-" if bold else (0, (3, 2))}
        _draw_rings(ax, outline, np.ones(1, bool), facecolor="none", **style)
        _draw_dots(ax, layout, members, 1.35, markerfacecolor="none", mec=colour, mew=line)
        lift = 15 if layout.dots[first] else 9
        badge = {"boxstyle": "round,pad=0.28", "fc": INK if bold else "white", "ec": colour}
        ax.annotate(
            str(rank), tuple(layout.top(first, outline)), (0, lift), textcoords="offset points",
            ha="center", va="center", size=7.5, color="white" if bold else INK, bbox=badge,
            zorder=5 - rank / 1000,
        )  # fmt: skip


def _draw_rings(ax: Axes, rings: Rings, chosen: Flags, **style: Any) -> None:
    kept = chosen[rings.vertex_owners]
    if not kept.any():
        return
    codes = np.full(len(kept), Path.LINETO)
    codes[rings.starts[:-1]], codes[rings.starts[1:] - 1] = Path.MOVETO, Path.CLOSEPOLY
    path = Path(rings.vertices[kept], codes[kept])
    ax.add_collection(PathCollection([path], joinstyle="round", **style), autolim=False)


def _draw_dots(ax: Axes, layout: Layout, chosen: Flags, scale: float, **style: Any) -> None:
    x, y = layout.points[chosen & layout.dots].T
    if len(x):
        size = float(np.clip(120 / np.sqrt(len(layout.points)), 1.6, 12))
        ax.plot(x, y, "o", markersize=scale * size, **style)
