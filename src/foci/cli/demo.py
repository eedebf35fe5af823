"""`foci demo`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from foci.cli.options import AsJson, option
from foci.cli.output import OutputOptions
from foci.support.errors import InputError
from foci.support.text import listing, plural, printable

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
    from foci.report.commands import command_line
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


COMMANDS: list[Callable[..., None]] = [demo]
