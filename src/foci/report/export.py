"""`foci.save`."""

from pathlib import Path

from foci.report.layout import Layout
from foci.report.plot_map import map_png
from foci.report.tables import write_csv
from foci.scans.result import Result
from foci.support.files import PathLike, replacing, write_text


def save(result: Result, folder: PathLike) -> list[Path]:
    """Write the result's files to `folder`, and return their paths."""
    out = Path(folder)
    picture = map_png(result, Layout(result.data.locations))
    with replacing(out / "map.png") as scratch:
        scratch.write_bytes(picture)
    return [
        write_text(out / "result.json", result.to_json() + "\n"),
        write_csv(result.clusters, out / "clusters.csv"),
        write_csv(result.locations, out / "locations.csv"),
        out / "map.png",
    ]
