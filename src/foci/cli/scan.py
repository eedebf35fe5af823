"""`foci scan` and `foci replay`."""

from collections.abc import Callable
from typing import Annotated

from foci.cli.data_options import DataOptions
from foci.cli.options import AsJson, MethodOptions, On, Out, WorkOptions, option
from foci.cli.output import OutputOptions, print_json, report_written


def scan(
    source: DataOptions,
    how: MethodOptions,
    work: WorkOptions,
    output: OutputOptions,
    on: On = None,
    no_calibration: Annotated[
        bool, option("Skip the ranking among earlier periods.", "Scan", "", "--no-calibration")
    ] = False,
) -> None:
    """Scan one period for an outbreak."""
    from foci.watch.scan import scan

    settings = how.settings()
    output.protect(source.inputs(settings))
    result = scan(
        source.read(settings),
        settings.method,
        on=on,
        calibrate=not no_calibration,
        false_alarm_every=settings.false_alarm_every,
        seed=settings.seed,
        **work.keywords(),
    )
    output.show(result)


def replay(
    source: DataOptions,
    how: MethodOptions,
    work: WorkOptions,
    start: Annotated[str | None, option("The first period.", "Scan", "DATE")] = None,
    end: Annotated[str | None, option("The last period.", "Scan", "DATE", "--end", "--on")] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Score every period, and list the alarms that foci would have raised."""
    from foci.report.console import print_warnings
    from foci.report.overwriting import refuse_inputs
    from foci.report.replay_text import print_replay
    from foci.report.tables import write_csv
    from foci.watch.replay import replay

    settings = how.settings()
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
    written = [write_csv(history, path) for path in paths]
    if as_json:
        print_json(
            method=settings.method.name,
            periods=history,
            input=data.account.to_dict(),
            warnings=data.warnings,
        )
    else:
        print_replay(history, data, settings)
    print_warnings(data.warnings)
    report_written(written)


COMMANDS: list[Callable[..., None]] = [scan, replay]
