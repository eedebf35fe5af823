"""`foci.save`."""

from pathlib import Path

from foci.report.tables import write_csv
from foci.scans.result import Result
from foci.support.files import PathLike, write_text


def save(result: Result, folder: PathLike) -> list[Path]:
    """Write the result's files to `folder`, and return their paths."""
    out = Path(folder)
    return [
        write_text(out / "result.json", result.to_json() + "\n"),
        write_csv(result.clusters, out / "clusters.csv"),
        write_csv(result.locations, out / "locations.csv"),
    ]
