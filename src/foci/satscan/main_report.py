"""The main report. Its labels, and the lines that they stand on, are those that scripts read."""

import math
import textwrap
import time
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from foci.io.satscan import keys
from foci.io.satscan.parameters import DAYS_A_YEAR
from foci.io.satscan.tables import written
from foci.satscan.figures import LEAST_P_VALUE, LEAST_REPLICATES, Figures, periods_of
from foci.scans.findings import Cluster
from foci.stats.scores import monte_carlo_p
from foci.support.text import printable

Pairs = Iterator[tuple[str, str]]

_WIDTH = 95
_RULE = "_" * _WIDTH
_ANALYSES = {
    "spatial": "Purely Spatial",
    "temporal": "Retrospective Purely Temporal",
    "retrospective": "Retrospective Space-Time",
    "prospective": "Prospective Space-Time",
    "prospective-temporal": "Prospective Purely Temporal",
}
_MODELS = {
    "population": "Discrete Poisson",
    "bernoulli": "Bernoulli",
    "permutation": "Space-Time Permutation",
    "uniform-time": "Uniform Time",
}
_RATES = {"high": "high", "low": "low", "both": "high or low"}
_ANNUAL = "Annual cases / 100000"
_LARGE = ("", " thousand", " million", " billion", " trillion", " quadrillion")


def main_report(figures: Figures, warnings: Sequence[str]) -> str:
    wider = 10 * (len(figures.plan.inputs.numbers) > 1)
    lines = [*_heading(figures), _RULE, "", "SUMMARY OF DATA", ""]
    lines += [line for pair in _summary(figures) for line in _labelled(*pair, 35 + wider)]
    lines += [_RULE, "", "CLUSTERS DETECTED" if figures.clusters else "No clusters were found."]
    for rank, cluster in enumerate(figures.clusters, 1):
        lines.append("")
        for at, (label, text) in enumerate(_cluster(figures, cluster)):
            margin = " " * len(f"{rank}.") if at else f"{rank}."
            lines += _labelled(label, text, 22 + wider, margin) if text else [margin + label]
    if figures.clusters and len(figures.maxima) < LEAST_REPLICATES:  # scripts look for "Note:"
        lines += ["", f"Note: There are no p-values, which need {LEAST_REPLICATES} replicates."]
    settings = figures.plan.parameters.values
    sections = {
        "LOCATIONS AT ONE POINT, UNDER THEIR ID IN THE TABLES": list(_merged(figures)),
        "CRITICAL VALUES": list(_critical_values(figures)),
        "Gini Indexes": list(_gini(figures)),
        "WARNINGS": [line for text in warnings for line in textwrap.wrap(text, _WIDTH)],
        "PARAMETER SETTINGS": [
            f"  {keys.NAMES.get(key, key)} : {text}"
            for key, text in settings.items()
            if text and keys.section_of(key)
        ],
        "RUN INFORMATION": [f"Program completed : {time.ctime()}"],
    }
    for title, body in sections.items():
        lines += ["", _RULE, "", title, "", *body] if body else []
    return "".join(f"{printable(line)}\n" for line in lines)


def _labelled(label: str, text: str, width: int, margin: str = "") -> list[str]:
    start = f"{margin}{label.ljust(width, '.')}: "
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _heading(figures: Figures) -> list[str]:
    plan, method, bar = figures.plan, figures.plan.method, ("_" * 29).center(_WIDTH).rstrip()
    name = "foci {}, in the layout of SaTScan v{}.{}".format(version("foci"), *keys.NEWEST)
    title = plan.parameters.text("ResultsTitle")
    in_time = plan.parameters.text("TimeTrendAdjustmentType", "0") != "0"
    remarks = {
        f"with {plan.inputs.named} data sets": plan.inputs.named > 1,
        "with purely spatial clusters too": method.include_spatial,
        "adjusted for time": in_time and plan.analysis != "spatial" and not method.compares_periods,
        "adjusted for space": method.space_adjustment != "none",
        "adjusted for the day of the week": method.adjust_weekday,
        "adjusted for known risks": bool(method.known_risks),
    }
    lines = [bar, "", name.center(_WIDTH).rstrip(), bar, "", *([title] if title else []), ""]
    lines += [f"Program run on: {time.ctime()}", "", f"{_ANALYSES[plan.analysis]} analysis"]
    lines.append(f"scanning for clusters with {_RATES[method.rates]} rates")
    lines.append(f"using the {_MODELS[method.score]} model")
    lines += [remark for remark, applies in remarks.items() if applies]
    return [*lines[:-1], f"{lines[-1]}."]


def _summary(figures: Figures) -> Pairs:
    data, streams = figures.data, range(len(figures.data.streams))
    totals = [figures.cases(slice(None), figures.everywhere, [at]) for at in streams]
    each = " per data set" * (len(totals) > 1)
    people = ", ".join(f"{total.population or 0:.0f}" for total in totals)
    given = map(figures.plan.parameters.text, ("StartDate", "EndDate"), ("2000/1/1", "2000/12/31"))
    yield "Study period", " to ".join(given)
    if not figures.plan.temporal:
        yield "Number of locations", str(len(figures.sites))
    if data.controls is not None:
        yield "Total population" + each, people
    elif totals[0].population is not None:
        yield "Population, averaged over time" + each, people
    if not figures.uniform:
        yield "Total number of cases" + each, ", ".join(f"{one.observed:.0f}" for one in totals)
    if data.controls is not None:
        shares = (100 * total.observed / (total.population or 1) for total in totals)
        yield "Percent cases" + each, ", ".join(written(share, 1) for share in shares)
    elif totals[0].population is not None:
        yield _ANNUAL + each, ", ".join(written(_annual_rate(figures, at), 1) for at in streams)


def _annual_rate(figures: Figures, stream: int) -> float:
    periods, total = figures.data.periods, figures.cases(slice(None), figures.everywhere, [stream])
    years = (int((periods.ends[-1] - periods.starts[0]).astype(int)) + 1) / 365.2425
    return 100_000 * total.observed / (total.population or math.inf) / years


def _cluster(figures: Figures, cluster: Cluster) -> Pairs:
    plan, gini = figures.plan, figures.plan.method.gini != "none"
    groups = figures.merged(cluster.locations).values()
    ids = (figures.data.locations.ids[member] for group in groups for member in group)
    yield "Location IDs included", ", ".join(ids)
    if gini:
        own = set(cluster.locations.tolist())
        others = (
            str(rank)
            for rank, other in enumerate(figures.clusters, 1)
            if other is not cluster and not own.isdisjoint(other.locations.tolist())
        )
        yield "Overlap with clusters", ", ".join(others) or "No Overlap"
    if plan.geography.located:
        yield from _shape(figures, cluster)
    if gini:
        yield "Gini Cluster", "Yes" if cluster.details.get("gini") else "No"
    if plan.analysis != "spatial":
        yield "Time frame", " to ".join(figures.dates(cluster))
    if plan.inputs.named == 1:
        yield from _cases(figures, cluster, 0)
    yield from _scores(figures, cluster)
    for stream in cluster.streams.tolist() if plan.inputs.named > 1 else ():
        number = plan.inputs.numbers[stream]
        name = plan.parameters.text(f"DataSet{number}-Name", f"Data Set #{number}")
        yield f"{name} (set {stream + 1})", ""
        yield from _cases(figures, cluster, stream)


def _shape(figures: Figures, cluster: Cluster) -> Pairs:
    first, second = figures.point(cluster.locations[0])
    point, unit = f"({first:g},{second:g})", ""
    if figures.data.locations.geographic:
        north, east = "NS"[first < 0], "EW"[second < 0]
        point, unit = f"({abs(first):.6f} {north}, {abs(second):.6f} {east})", " km"
    if figures.elliptic or figures.plan.geography.linked:
        yield "Coordinates", point
    else:
        yield "Coordinates / radius", f"{point} / {written(figures.radius(cluster))}{unit}"
    if figures.elliptic:
        labels = ("Semiminor axis", "Semimajor axis", "Angle (degrees)", "Shape")
        yield from zip(labels, map(written, figures.ellipse(cluster)), strict=True)
    yield "Span", written(figures.span(cluster)) + unit


def _cases(figures: Figures, cluster: Cluster, stream: int) -> Pairs:
    cases = figures.cases(periods_of(cluster), cluster.locations, [stream])
    bernoulli, people = figures.data.controls is not None, cases.population or 0
    if figures.has_population:
        yield "Population", f"{people:.0f}" if people >= 1 else f"{people:g}"
    yield "Number of cases", f"{cases.observed:.0f}"
    yield "Expected cases", written(cases.expected)
    if cases.population is not None and not (bernoulli or figures.stratified):
        yield _ANNUAL, written(_annual_rate(figures, stream) * (cases.ratio or 0), 1)
    yield "Observed / expected", written(cases.ratio or 0)
    if figures.has_risks:
        yield "Relative risk", "infinity" if cases.risk is None else written(cases.risk)
    if bernoulli:
        yield "Percent cases in area", written(100 * cases.observed / (people or 1), 1)


def _scores(figures: Figures, cluster: Cluster) -> Pairs:
    plan, maxima = figures.plan, figures.findings.maxima
    if figures.is_ratio:
        yield "Log likelihood ratio", f"{cluster.details.get('log_ratio', cluster.score):.6f}"
    if figures.elliptic or not figures.is_ratio:
        yield "Test statistic", f"{cluster.score:.6f}"
    if maxima is None:
        return
    share, ranks = monte_carlo_p(cluster.score, maxima), len(maxima) + 1
    if plan.parameters.flag("ReportClusterRank"):
        yield "Monte Carlo rank", f"{round(share * ranks)}/{ranks}"
    p_value, recurrence, gumbel = figures.significance(cluster)
    if p_value is not None:
        decimals = len(str(len(maxima)))
        yield "P-value", _gumbel(p_value) if plan.takes_gumbel(share) else f"{p_value:.{decimals}f}"
    if recurrence is not None:
        yield "Recurrence interval", _recurrence(recurrence, figures.data.periods.dated)
    if gumbel is not None and figures.has_gumbel:
        yield "Gumbel P-value", _gumbel(gumbel)


def _gumbel(p_value: float) -> str:
    return written(p_value) if p_value > LEAST_P_VALUE else f"< {written(p_value, 1)}"


def _recurrence(days: float, dated: bool) -> str:
    """In days up to a year, and in years after that; with generic time, in its units."""
    value, unit = (days / DAYS_A_YEAR, "year") if dated else (days, "unit")
    if value < 1:
        return f"{days:.0f} day{'s' * (days >= 1.5)}"
    if value <= 10:
        return f"{value:.1f} {unit}{'s' * (value >= 1.05)}"
    thousands = min(int(math.log10(value)) // 3, len(_LARGE) - 1) if value >= 10_000 else 0
    number = f"{value / 1000**thousands:.1f}".removesuffix(".0")
    return f"{number}{_LARGE[thousands]} {unit}s"


def _merged(figures: Figures) -> Iterator[str]:
    ids = figures.data.locations.ids
    for site, (_, *others) in figures.sites.items():
        if others:
            yield f"{ids[site]} : {', '.join(ids[other] for other in others)}"


def _critical_values(figures: Figures) -> Iterator[str]:
    """The score that a cluster must pass, for each level that the replicates can show."""
    ranked = sorted(figures.maxima, reverse=True)
    if figures.plan.parameters.flag("CriticalValue") and len(ranked) >= 19:
        yield "Standard Monte Carlo Critical Values:"
        for level in ("0.05", "0.01", "0.001", "0.0001", "0.00001"):
            if rank := math.floor((len(ranked) + 1) * float(level) + 1e-9):
                yield f"{' ' + level:.>11}: {ranked[rank - 1]:.6f}"


def _gini(figures: Figures) -> Iterator[str]:
    coefficients = figures.findings.gini
    if coefficients and figures.plan.parameters.flag("ReportGiniIndexCoefficents"):
        for share, coefficient in coefficients.items():
            yield from _labelled(f"{share * 100:g} percent", written(coefficient, 4), 22)
        best = max(coefficients, key=coefficients.__getitem__)
        if coefficients[best] > 0:
            yield f"Optimal Gini coefficient found at {best * 100:g}% maxima."
