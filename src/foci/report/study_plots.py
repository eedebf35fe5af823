"""The picture of an evaluation."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from foci.study.comparison import CONTROL, IN_PLACE, Study
from foci.support.text import plural, printable

# Okabe and Ito's colours, which people with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.")
_Styles = dict[str, dict[str, Any]]


def plot_study(study: Study) -> Figure:
    """AMOC and ROC curves, and detection and accuracy by day, with 95% bands."""
    unit, styles = study.data.periods.unit, _styles(study)
    kind, where = (IN_PLACE, " in the right place") if study.located else ("", "")
    by_day = {
        f"detected{kind}": f"Detected so far{where}",
        "overlap": "Overlap with the true region",
        "stream_overlap": "Overlap with the true streams",
        "type_probability": "Posterior of the true type",
        "weighted_overlap": "Overlap, weighted by usual counts",
    }
    shown = [name for name in by_day if study.by_day[name].notna().any()][:4]
    columns = (len(shown) + 3) // 2 if len(shown) > 1 else 3
    rows = 1 + (len(shown) > 1)
    figure = Figure(figsize=(4 * columns, 3.4 * rows + 0.8), layout="constrained")
    panels = [figure.add_subplot(rows, columns, at + 1) for at in range(2 + len(shown))]
    _amoc(panels[0], study, styles, kind, where)
    _roc(panels[1], study, styles)
    for axes, name in zip(panels[2:], shown, strict=True):
        _bands(axes, study.by_day, name, styles)
        axes.set(title=by_day[name], xlabel=f"{unit.capitalize()} of the outbreak", ylim=(0, 1.02))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
    figure.suptitle(
        f"{plural(len(study.outbreaks), 'simulated outbreak')}; one false alarm in "
        f"{plural(study.false_alarm_every, unit)}"
    )
    lines = panels[1].lines[: len(styles)]
    names = [printable(name).replace("$", r"\$") for name in styles]
    figure.legend(lines, names, loc="outside lower center", ncols=min(len(names), 6), frameon=False)
    return figure


def _styles(study: Study) -> _Styles:
    styles = {
        name: {"color": _COLOURS[at % len(_COLOURS)], "ls": _DASHES[at // len(_COLOURS) % 3]}
        for at, name in enumerate(study.methods)
    }
    return {**styles, CONTROL: {"color": "0.5", "ls": ":"}}


def _bands(axes: Axes, frame: pd.DataFrame, column: str, styles: _Styles) -> None:
    for name, style in styles.items():
        rows = frame.loc[name]
        axes.plot(rows.index, rows[column], marker="o" if len(rows) == 1 else "", **style)
        low, high = rows[f"{column}_low"], rows[f"{column}_high"]
        axes.fill_between(rows.index, low, high, color=style["color"], alpha=0.13, linewidth=0)


def _amoc(axes: Axes, study: Study, styles: _Styles, kind: str, where: str) -> None:
    unit = study.data.periods.unit
    _bands(axes, study.amoc, f"days{kind}", styles)
    axes.axvline(1 / study.false_alarm_every, color="0.3", linewidth=0.8)
    axes.set(xscale="log", ylim=(0, None), title=f"{unit.capitalize()}s to detect{where} (AMOC)")
    axes.set_xlabel(f"False alarms a {unit}")
    least, most = axes.get_xlim()
    every = [n for n in (1000, 300, 100, 30, 10, 3) if least <= 1 / n <= most]
    axes.set_xticks([1 / n for n in every], [f"1/{n}" for n in every])
    axes.xaxis.set_minor_formatter(NullFormatter())


def _roc(axes: Axes, study: Study, styles: _Styles) -> None:
    for name, style in styles.items():
        points = study.roc[study.roc["method"] == name]
        axes.plot(points["false_alarm_rate"], points["detected"], **style)
    axes.set(title="Detected at the midpoint (ROC)", xlim=(-0.01, 1), ylim=(0, 1.02))
    axes.set_xlabel(f"False alarms a {study.data.periods.unit}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
