"""`foci scan`, `foci replay` and `foci demo`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from foci.cli.data import DataOptions
from foci.cli.options import (
    AsJson,
    CaseOptions,
    MaskBelow,
    MethodOptions,
    On,
    Out,
    OutputOptions,
    WorkOptions,
    option,
    print_json,
    report_written,
)
from foci.support.errors import InputError
from foci.support.text import listing, plural, printable


def scan(
    source: DataOptions,
    how: MethodOptions,
    work: WorkOptions,
    output: OutputOptions,
    cases: CaseOptions,
    on: On = None,
    no_calibration: Annotated[
        bool, option("Skip the threshold and the alarm.", "Scan", "", "--no-calibration")
    ] = False,
) -> None:
    """Scan one period for an outbreak."""

    settings = how.settings(**output.overrides(), **cases.overrides())
    # The file's `out` is the morning run's folder, which a trial must not write over.
    settings = cases.applied(replace(settings, out=str(output.out) if output.out else None))
    output = output.following(settings)
    output.protect(source.inputs(settings), cases=bool(settings.case_list))
    analysis = source.analysis(settings)
    output.show(analysis.scan(on, not no_calibration, **work.keywords()))


def replay(
    source: DataOptions,
    how: MethodOptions,
    work: WorkOptions,
    start: Annotated[str | None, option("The first period.", "Scan", "DATE")] = None,
    end: Annotated[str | None, option("The last period.", "Scan", "DATE", "--end", "--on")] = None,
    each: Annotated[str, option("A row: period, cluster or signal.", "Output", "ROW")] = "period",
    out: Out = None,
    as_json: AsJson = False,
    mask_below: MaskBelow = None,
) -> None:
    """Score every period, and list the alarms that foci would have raised."""
    from foci.monitoring.replay import replay
    from foci.report.masking import masked_account, masked_replay, masked_signals
    from foci.report.overwriting import refuse_inputs
    from foci.report.tables import write_csv
    from foci.report.terminal.console import print_warnings
    from foci.report.terminal.scans import print_replay, print_replayed_clusters
    from foci.report.terminal.signals import print_replayed_signals
    from foci.support.notices import masked_warnings

    settings = how.settings(mask_below=mask_below)
    paths = [out / "replay.csv"] if out else []
    refuse_inputs(paths, source.inputs(settings))
    data = source.read(settings)
    history = replay(
        data,
        settings.method,
        start=start,
        end=end,
        each=each,
        false_alarms_a_year=settings.false_alarms_a_year,
        seed=settings.seed,
        **settings.alarm_keywords(),
        **work.keywords(),
    )
    account, warnings = data.account, list(data.warnings)
    if settings.mask_below:
        history = masked_signals(history) if each == "signal" else masked_replay(history)
        warnings = list(masked_warnings(warnings))
        account = masked_account(account, settings.mask_below)
    written = [write_csv(history, path) for path in paths]
    if as_json:
        method = settings.method.name
        rows = {f"{each}s": history}
        print_json(method=method, **rows, input=account.to_dict(), warnings=warnings)
    elif each == "signal":
        print_replayed_signals(history, data, account)
    elif each == "cluster":
        print_replayed_clusters(history, data, account)
    else:
        print_replay(history, data, settings, account)
    print_warnings(warnings)
    report_written(written)


_SEED = 1
_FOLDER = Path("foci-demo")


def demo(
    out: Annotated[Path, option("The folder. Default: foci-demo.", "Output", "DIR")] = _FOLDER,
    as_json: AsJson = False,
) -> None:
    """Simulate a county with an outbreak, write its files, and scan them."""
    import numpy as np

    from foci.alarm.scan import scan
    from foci.io.reader import read
    from foci.report.signal_words import command_line
    from foci.report.tables import write_csv
    from foci.study.demo import simulated_county
    from foci.support.files import write_text

    def say(text: str) -> None:
        print(printable(text), end="\n\n", file=sys.stderr if as_json else sys.stdout, flush=True)

    rng = np.random.default_rng(_SEED)
    county = simulated_county(rng)
    counts, areas, truth = out / "counts.csv", out / "areas.geojson", county.outbreak_table()
    _refuse_users_folder(out, areas)
    write_text(areas, county.geojson())
    write_csv(county.data.to_frame(), counts)
    write_csv(county.visits(rng), out / "visits.csv")
    write_csv(truth, out / "outbreaks.csv")
    say(
        f"These data are simulated. An outbreak of nausea was planted on {truth['start'][0]} in "
        f"{plural(len(truth), 'area')} along a river: {listing(truth['location'], 20)}."
    )
    data = replace(read(counts, areas), warnings=("These data are simulated.",))
    OutputOptions(out=out, as_json=as_json).show(scan(data, progress=True))
    command = command_line("foci", "scan", counts, "--locations", areas, "--out", out)
    say(f"Open {out / 'report.html'} for the report. To repeat the scan:")
    say(f"  {command}")


def _refuse_users_folder(out: Path, areas: Path) -> None:
    """The demo's files have everyday names, so it replaces only those that it wrote itself."""
    from foci.study.demo import TITLE

    names = "counts.csv", "visits.csv", areas.name, "outbreaks.csv"
    taken = [name for name in names if (out / name).exists()]
    if taken and not (areas.is_file() and TITLE.encode() in areas.read_bytes()[:100]):
        raise InputError(f"The demo would replace {listing(taken)} in {out}. Choose another --out.")
