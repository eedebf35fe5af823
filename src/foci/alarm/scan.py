"""Scanning one period."""

from collections.abc import MutableMapping
from typing import Any

import pandas as pd

from foci.alarm.calibration import Calibration, Draw
from foci.alarm.cases import Columns, cases_of, with_cases
from foci.alarm.diagnostics import (
    feed_explanations,
    forecast_fit,
    is_region_wide,
    misfit_warnings,
    with_shares,
    with_sources,
)
from foci.alarm.result import Result
from foci.alarm.threshold import Reference, Rule, every_of, rule_of
from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.io.quality import feed_warnings
from foci.io.trees import with_tree
from foci.scans.catalogue import as_method
from foci.scans.findings import Findings, unscanned
from foci.scans.grid_method import GridMethod
from foci.scans.method import Method, Run, Scanner, Window
from foci.support import checks
from foci.support.deferred import Deferred
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import plural
from foci.support.workers import open_executor


def scan(
    data: Counts,
    method: Method | str | None = None,
    *,
    on: When | None = None,
    calibrate: bool = True,
    tree: Any = None,
    false_alarm_every: int | None = None,
    false_alarms_a_year: float | None = None,
    threshold: str | float | None = None,
    min_cases: int | None = None,
    case_list: Columns = None,
    compare: Columns = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """Scan one period for an outbreak, using nothing that comes after it.

    method: settings such as `SubsetSums()`, or a name such as "fss"; "gfss" by default.
    on: a date in the period to scan; the latest period by default.
    calibrate: judge the score against a threshold, which gives the alarm.
    tree: as in `read`.
    false_alarm_every: the budget, in periods; 30 for days, 13 for weeks, 12 for months, else 20.
    false_alarms_a_year: the same budget, as a number a year.
    threshold: "chance" keeps the budget in data without outbreaks, and "history" in the earlier
        periods, outbreaks and all. A number is a score of your own. It is "chance" for the default
        method, and "history" for the others.
    min_cases: the fewest cases in a cluster that alarms. The default method asks for 2.
    case_list: columns of the input, for a list of each cluster's own rows in `Result.cases`.
    compare: columns such as age group, by which a cluster's cases are compared with the usual ones.
    workers: threads; all cores by default. Results never depend on it.
    scheduler: the address of a Dask scheduler, or a Dask client, to do the long work.
    progress: show progress bars on standard error.
    """
    data = with_tree(data, tree)
    scanner = bind(data, method, on)
    every = every_of(data, false_alarm_every, false_alarms_a_year)
    rule = rule_of(data, every, threshold, min_cases) if calibrate else None
    cases = cases_of(data._origin, case_list, compare)
    with open_executor(workers, scheduler, progress) as executor:
        result = scan_latest(scanner, rule, Run(checks.whole("seed", seed, least=0), executor))
    return with_cases(result, cases)


def bind(data: Counts, method: Method | str | None, on: When | None = None) -> Scanner[Any]:
    """A scanner of the counts up to `on`, which has the history that it needs."""
    scanner = as_method(method).bind(as_counts(data).until(on))
    periods = scanner.data.periods
    if len(periods) <= scanner.first:
        raise InputError(
            f"Too little history: a scan of {periods.start(-1)} needs "
            f"{plural(scanner.first + 1, periods.unit)} of data, and has {len(periods)}. Add "
            "earlier data (or --first DATE, if there were no cases), scan a later date, or give "
            "your own baselines in a column 'expected'."
        )
    return scanner


def scan_latest(
    scanner: Scanner[Any],
    rule: Rule | None,
    run: Run,
    remembered: MutableMapping[int, float] | None = None,
    further: dict[Draw, float] | None = None,
) -> Result:
    """The result for the scanner's last period; uncalibrated if there is no rule."""
    data = scanner.data
    scanner.prepare(run.executor)
    period, calibration, reference = len(data.periods) - 1, None, None
    if rule is not None and scanner.prospective:
        calibration = Calibration(scanner, rule, run, remembered, further)
        window, findings, reference = calibration.judge(period)
        calibration.run = Run(run.seed)  # the result outlives the workers
    else:
        window = scanner.window(period)
        findings = scanner.find(window, run)
    findings = with_sources(data, with_shares(data, window, findings))
    own = scanner.method.settings()  # a method may have a least number of cases too
    settings = {
        "method": scanner.method.name,
        **own,
        **scanner.fitted(window.period),
        "streams": list(data.streams),
        "false_alarm_every": rule and rule.false_alarm_every,
        "threshold": _threshold_setting(reference),
        "min_cases": max(own.get("min_cases") or 0, (reference and reference.rule.min_cases) or 0),
        "seed": run.seed,
    }
    region_wide = bool(findings.clusters) and is_region_wide(
        scanner, window, findings.clusters[0], findings.clusters[1:]
    )
    found, completeness = (scanner, window, findings, reference), _completeness(scanner)
    # These two cost as much as a quick scan, and a program may never read them.
    fit: Any = Deferred(forecast_fit, scanner, window.period)
    warnings: Any = Deferred(_warnings, *found, fit, completeness)
    return Result(
        settings,
        region_wide,
        warnings,
        *found,
        fit=fit,
        completeness=completeness,
        _calibration=calibration,
    )


def _warnings(
    scanner: Scanner[Any],
    window: Window,
    findings: Findings,
    reference: Reference | None,
    fit: Deferred[pd.DataFrame | None],
    completeness: pd.DataFrame | None,
) -> list[str]:
    data = scanner.data
    alarms = list(filter(reference.alarms, findings.clusters)) if reference else []
    return [
        *data.warnings,
        *feed_warnings(_nearly_complete(data, completeness)),
        *unscanned(data, window),
        *_unused_links(scanner),
        *_unused_tree(scanner),
        *misfit_warnings(fit.value),
        *feed_explanations(scanner, window, alarms),
        *findings.warnings,
        *scanner.cautions(window.period),
        *_short_history(data, reference),
    ]


def _threshold_setting(reference: Reference | None) -> str | float | None:
    if reference is None:
        return None
    return reference.threshold if reference.basis == "fixed" else reference.basis


def _completeness(scanner: Scanner[Any]) -> pd.DataFrame | None:
    """The share of the last periods' cases that should have been reported by now."""
    delay, periods = scanner.null.delay if scanner.forecasts else None, scanner.data.periods
    if delay is None:
        return None
    shares = delay.at(len(periods) - 1).arrived
    dates = [periods.start(period) for period in range(len(periods) - len(shares), len(periods))]
    return pd.DataFrame({"date": dates, "share": shares})


def _nearly_complete(data: Counts, completeness: pd.DataFrame | None) -> Counts:
    """The counts without the last periods, whose reports are known to be late."""
    late = 0 if completeness is None else int((completeness["share"] < 0.9).cummax().sum())
    return data.span(0, max(len(data.periods) - late, 1))


def _unused_links(scanner: Scanner[Any]) -> list[str]:
    if not (isinstance(scanner.method, GridMethod) and scanner.data.locations.nearness.contents()):
        return []
    template = "{method} scans rectangles on a grid, so it does not use --neighbours."
    return [Notice("neighbours-unused", template, method=Public(scanner.method.name))]


def _unused_tree(scanner: Scanner[Any]) -> list[str]:
    if scanner.data.tree is None or getattr(scanner.method, "events", True) is None:
        return []
    template = "The tree was not used. It needs a Bayesian method, such as gfss, without `events`."
    return [Notice("tree-unused", template)]


def _short_history(data: Counts, reference: Reference | None) -> list[str]:
    if reference is None or reference.basis != "history" or not len(reference.simulated):
        return []
    unit = data.periods.unit
    return [
        Notice(
            "short-history",
            "History is short ({earlier} could be scored, and the threshold needs {needed}), so it "
            "also rests on {simulated} simulated from the fitted null. Real data are noisier: "
            "expect more false alarms until the history has grown.",
            earlier=Public(plural(len(reference.earlier), f"earlier {unit}")),
            needed=Public(reference.rule.false_alarm_every - 1),
            simulated=Public(plural(len(reference.simulated), unit)),
        )
    ]
