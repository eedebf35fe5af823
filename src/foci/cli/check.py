"""`foci check`."""

from collections.abc import Callable

from foci.cli.data_options import DataOptions
from foci.cli.options import AsJson, Config, On
from foci.cli.output import print_json


def check(
    source: DataOptions, on: On = None, config: Config = None, as_json: AsJson = False
) -> None:
    """Show how the files were understood, what became of each case, and any trouble in the feed."""
    from foci.reading.quality import feed_warnings
    from foci.report.check_text import print_check, stream_summaries
    from foci.report.console import print_warnings
    from foci.settings import read_settings

    data = source.read(read_settings(config)).until(on)
    warnings = [*data.warnings, *feed_warnings(data, whole_span=True)]
    if as_json:
        print_json(
            source=dict(data.source),
            period=data.periods.unit,
            periods=len(data.periods),
            start=data.periods.start(0),
            end=data.periods.end(-1),
            locations=len(data.locations),
            streams=stream_summaries(data),
            input=data.account.to_dict(),
            warnings=warnings,
        )
    else:
        print_check(data, len(warnings))
    print_warnings(warnings)


COMMANDS: list[Callable[..., None]] = [check]
