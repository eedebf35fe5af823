"""`foci scan` and `foci replay`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from foci.cli.data_options import DataOptions
from foci.cli.options import AsJson, MaskBelow, MethodOptions, On, Out, WorkOptions, option
from foci.cli.output import CaseOptions, OutputOptions, print_json, report_written


def scan(
    source: DataOptions,
    how: MethodOptions,
    work: WorkOptions,
    output: OutputOptions,
    cases: CaseOptions,
    on: On = None,
    no_calibration: Annotated[
        bool, option("Skip the ranking among earlier periods.", "Scan", "", "--no-calibration")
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
    out: Out = None,
    as_json: AsJson = False,
    mask_below: MaskBelow = None,
) -> None:
    """Score every period, and list the alarms that foci would have raised."""
    from foci.alarm.replay import replay
    from foci.report.console import print_warnings
    from foci.report.masked_tables import masked_account, masked_replay
    from foci.report.overwriting import refuse_inputs
    from foci.report.replay_text import print_replay
    from foci.report.tables import write_csv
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
        false_alarm_every=settings.false_alarm_every,
        seed=settings.seed,
        **work.keywords(),
    )
    account, warnings = data.account, list(data.warnings)
    if settings.mask_below:
        history, warnings = masked_replay(history), list(masked_warnings(warnings))
        account = masked_account(account, settings.mask_below)
    written = [write_csv(history, path) for path in paths]
    if as_json:
        method = settings.method.name
        print_json(method=method, periods=history, input=account.to_dict(), warnings=warnings)
    else:
        print_replay(history, data, settings, account)
    print_warnings(warnings)
    report_written(written)


COMMANDS: list[Callable[..., None]] = [scan, replay]
