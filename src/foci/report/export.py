"""`foci.save`."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from foci.report.arguments import as_result, is_study
from foci.report.maps.geojson import clusters_geojson, locations_geojson
from foci.report.maps.layout import Layout
from foci.report.masking import masked
from foci.report.overwriting import refuse_foreign
from foci.report.tables import write_csv
from foci.scans.result import Result
from foci.support import checks
from foci.support.files import PathLike, replacing

if TYPE_CHECKING:
    from foci.study.comparison import Study

FILES = (
    "result.json", "clusters.csv", "locations.csv", "map.png", "map.geojson", "clusters.geojson",
    "report.html", "signals.csv",
)  # fmt: skip


def save(
    result: "Result | Study",
    folder: PathLike,
    *,
    mask_below: int | None = None,
    files: str | Iterable[str] | None = None,
) -> list[Path]:
    """Write the files of a scan's result, or of an evaluation, to `folder`; return their paths.

    Each file is replaced whole, and none of a result's until all are written. A table or a map
    that foci did not write is never replaced.

    mask_below: withhold counts from 1 to `mask_below` - 1, and numbers that would give them away.
    files: some of result.json, clusters.csv, locations.csv, map.png, map.geojson, clusters.geojson,
        report.html and, for a monitor's result, signals.csv; all by default.
    """
    if is_study(result, mask_below=mask_below, files=files):
        from foci.report.study_files import save_study

        return save_study(result, folder)
    shown = masked(as_result(result), mask_below)
    paths = output_paths(folder, files, signals=shown.signals is not None)
    refuse_foreign(paths)
    layout = cache(partial(Layout, shown.data.locations))
    contents = [_render(path.name, shown, layout) for path in paths]
    with ExitStack() as pending:
        for path, content in zip(paths, contents, strict=True):
            scratch = pending.enter_context(replacing(path))
            if isinstance(content, pd.DataFrame):
                write_csv(content, scratch)
            else:
                scratch.write_bytes(content.encode() if isinstance(content, str) else content)
    return paths


def output_paths(
    folder: PathLike, files: str | Iterable[str] | None, *, signals: bool
) -> list[Path]:
    """What `save` writes for a result with or without `signals`."""
    return [Path(folder, name) for name in chosen_files(files) if signals or name != "signals.csv"]


def chosen_files(files: str | Iterable[str] | None) -> list[str]:
    """The names among `FILES` that `files` asks for; text may list them with commas."""
    if files is None:
        return list(FILES)
    names = files.split(",") if isinstance(files, str) else files
    wanted = {checks.choice("file", str(name).strip(), FILES) for name in names}
    return [name for name in FILES if name in wanted]


def _render(name: str, result: Result, layout: Callable[[], Layout]) -> str | bytes | pd.DataFrame:
    """Pillow and Jinja are imported only for the files that need them."""
    match name:
        case "result.json":
            return result.to_json() + "\n"
        case "clusters.csv":
            return result.clusters
        case "locations.csv":
            return result.locations
        case "signals.csv":
            return result.signals
        case "map.geojson":
            return locations_geojson(result)
        case "clusters.geojson":
            return clusters_geojson(result)
        case "map.png":
            from foci.report.maps.picture import map_png

            return map_png(result, layout())
        case _:
            from foci.report.page.document import page_html

            return page_html(result, layout())
