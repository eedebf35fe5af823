"""`foci.plot`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Literal, get_args

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from foci.alarm.result import Result
from foci.report import words
from foci.report.arguments import as_result, is_study
from foci.report.masking import shown
from foci.report.plots.map import draw_map, literal
from foci.report.plots.time import draw_history, draw_series
from foci.support import checks

if TYPE_CHECKING:
    from foci.study.comparison import Study

Kind = Literal["map", "series", "history"]


def plot(
    result: "Result | Study",
    kind: Kind = "map",
    ax: Axes | None = None,
    *,
    cluster: int = 1,
    stream: str | None = None,
    mask_below: int | None = None,
) -> Axes | Figure:
    """Draw a result on `ax`, or on a new figure, and return the axes.

    What `foci.evaluate` returns gets a figure of its own, which is returned.

    kind: "map", in the locations' own coordinates; "series", a cluster's observed and expected
        counts; or "history", the earlier scores and the threshold.
    cluster: for a series, the cluster's rank from 1; 0 is the whole region.
    stream: for a series, one stream; by default the sum of the cluster's streams.
    mask_below: leave out counts from 1 to `mask_below` - 1.
    """
    checks.choice("kind", kind, get_args(Kind))
    if is_study(result, ax=ax, stream=stream, mask_below=mask_below):
        return _study_figure(result)
    view = shown(as_result(result), mask_below)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.5, 6.5 if kind == "map" else 3.5), layout="constrained")[1]
    if kind == "series":
        draw_series(view, ax, cluster, stream)
    elif kind == "history":
        draw_history(view, ax)
    else:
        draw_map(view, ax)
        ax.set_title(literal(words.headline(view)), fontsize=11)
    return ax


def _study_figure(study: "Study") -> Figure:
    from matplotlib import pyplot

    from foci.report.study_plots import plot_study

    figure = plot_study(study)
    with suppress(ValueError):  # older Matplotlib does not adopt a figure made without pyplot
        pyplot.figure(figure)
    return figure
