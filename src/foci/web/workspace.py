"""The server's folder: its settings file, the files that users pick or upload, and the map."""

import re
import shutil
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any

from foci.data.locations import Locations
from foci.io.options import is_file
from foci.io.reader import Reader
from foci.monitoring.state import Place
from foci.report.maps.layout import Layout
from foci.report.page.data import Plane
from foci.settings import MAIN, Settings, read_analyses, read_settings
from foci.support.errors import InputError
from foci.support.files import replacing
from foci.support.text import listing

UPLOAD_BYTES = 500 * 10**6  # in one request
INPUTS = "inputs"  # the folder for uploads

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json", ".gz", ".zip", ".cas")
MAPS = (*TABLES[:-1], ".geojson", ".gpkg", ".shp", ".geo")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|(com|lpt)\w) *\.")  # by Windows
_MAP_KEYS = ("locations", "shapes", "aliases", "columns", "encoding", "decimal")
_MOST_LISTED = 200


def stamp(paths: Iterable[Path]) -> str:
    """Text that changes when one of these files does."""
    parts = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            parts.append((str(path), status.st_mtime_ns, status.st_size))
    return repr(parts)


def has_content(path: Path, content: IO[bytes]) -> bool:
    """`content` is left at its start."""
    try:
        with path.open("rb") as opened:
            while (block := opened.read(2**20)) == content.read(2**20):
                if not block:
                    return True
    except OSError:
        pass
    finally:
        content.seek(0)
    return False


class Workspace:
    """A browser can name only files in `folder`. The settings file may name others.

    own: the user's settings file, which need not exist yet. demo: that of the demo.
    """

    def __init__(self, file: Path) -> None:
        self.own = file.absolute()
        self.folder = self.own.parent
        self.demo = self.own.with_name(f"{self.own.stem}-demo.toml")
        self._planes: dict[str, tuple[str, Plane]] = {}
        self._drawing = threading.Lock()

    @property
    def file(self) -> Path:
        """The demo's settings hold until the user has saved her own."""
        return self.demo if self.demo.exists() and not self.own.exists() else self.own

    def settings(self) -> Settings | None:
        if not self.file.exists():
            return None
        settings = read_settings(self.file)
        if not settings.store:
            raise InputError(
                f"{self.file} names no store, in which to keep signals and verdicts. Add the line "
                'store = "foci.db" at its top.'
            )
        return settings

    def analyses(self) -> dict[str, Settings]:
        """The file's tables, but for those that have a fault."""
        tables = read_analyses(self.file)
        return {name: each for name, each in tables.items() if isinstance(each, Settings)}

    def inputs(self) -> list[Path]:
        """The settings file, and all that it names to be read."""
        named = (path for each in self.analyses().values() for path in each.inputs())
        return [self.file, *dict.fromkeys(named)]

    def holds(self, path: Path) -> bool:
        """Whether the path lies in the folder, once links are followed."""
        return path.resolve().is_relative_to(self.folder.resolve())

    def choices(self, suffixes: Sequence[str]) -> list[str]:
        """The files that a user may pick, by their paths from the folder."""
        paths = [*sorted(self.folder.glob("*")), *sorted(self.folder.glob(f"{INPUTS}/*"))]
        return [
            path.relative_to(self.folder).as_posix()
            for path in paths
            if path.suffix.lower() in suffixes and not path.name.startswith(".")
            if not path.name.endswith("-run.json") and path.is_file() and self.holds(path)
        ][:_MOST_LISTED]

    def picked(self, name: str, suffixes: Sequence[str]) -> str:
        if name not in self.choices(suffixes):
            raise InputError(f"There is no file {name!r} in foci's folder. Choose another.")
        return name

    def upload_path(self, name: str, suffixes: Sequence[str]) -> Path:
        """Where a file goes that the browser calls `name`."""
        plain = re.sub(r"[^\w .()-]+", "-", re.split(r"[/\\]", name)[-1])[-100:].strip(" .-")
        path = self.folder / INPUTS / ("_" * bool(_RESERVED.match(plain)) + plain)
        if path.suffix.lower() not in suffixes:
            raise InputError(
                f"foci cannot use {name!r} here. Choose a file whose name ends in "
                f"{listing(suffixes, 20, 'or')}."
                + " In Excel, save it as .xlsx."
                * (path.suffix.lower() == ".xls")
            )
        return path

    def write(self, path: Path, content: IO[bytes]) -> None:
        """A file that is replaced stays as previous-NAME, until the next time."""
        if not self.holds(path):
            raise InputError(f"{path} lies outside foci's folder, so foci does not write to it.")
        if has_content(path, content):
            return
        with replacing(path) as scratch:
            with scratch.open("wb") as opened:
                shutil.copyfileobj(content, opened)
            if not scratch.stat().st_size:
                raise InputError("That file is empty. Choose another.")
            if path.exists():
                with replacing(path.with_name(f"previous-{path.name}")) as copy:
                    shutil.copyfile(path, copy)

    def export(self) -> Path | None:
        """The file that a new export replaces: the only one, if it lies in the folder."""
        named = {each.counts for each in self.analyses().values()}
        path = Path(named.pop() or "") if len(named) == 1 else None
        usable = path and path.suffix.lower() in TABLES and path.is_file() and self.holds(path)
        return path if usable and self.file != self.demo else None

    def table_of(self, analysis: str) -> Settings | None:
        """The settings of an analysis in the store, which `by` may have made."""
        tables = self.analyses()
        names = analysis, analysis.split("/")[0], MAIN
        return next((tables[name] for name in names if name in tables), None)

    def map_options(self, analysis: str) -> dict[str, Any]:
        """The options of `foci.read` that make the map of an analysis."""
        read = own.read if (own := self.table_of(analysis)) else {}
        return {key: read[key] for key in _MAP_KEYS if key in read}

    def plane(
        self, options: Mapping[str, Any], places: Mapping[str, Place], geographic: bool
    ) -> Plane:
        """The map that `options` name. Where they name none, the store's `places` as points."""
        files = [Path(value) for key, value in options.items() if is_file(key, value)]
        key, state = repr(options), stamp(files)
        with self._drawing:
            known, plane = self._planes.get(key, ("", None))
            if plane is None or known != state or places.keys() - plane.layout.locations.ids:
                plane = Plane(Layout(_locations(options, places, geographic)))
                self._planes[key] = state, plane
            return plane


def _locations(
    options: Mapping[str, Any], places: Mapping[str, Place], geographic: bool
) -> Locations:
    with suppress(InputError), closing(Reader()) as reader:  # the next run tells of a bad file
        found = reader.locations(list(places), **options)
        if found is not None and not places.keys() - found.ids:
            return found
    points = [(place.x, place.y) for place in places.values()]
    names = [place.name or "" for place in places.values()]
    return Locations(places, points, geographic=geographic, names=names if any(names) else None)
