"""The locations of one reading: with their shapes and aliases, or from the counts themselves."""

from dataclasses import replace
from typing import Any

from foci.data.counts import Counts
from foci.io.counts.rows import Rows
from foci.io.options import Options
from foci.io.places import aliases as aliasing
from foci.io.places.outlines import with_shapes
from foci.io.places.places import Places, from_table
from foci.io.schema import Schema
from foci.support.errors import InputError
from foci.support.text import plural


def alias_pairs(given: dict[str, Any], options: Options) -> list[tuple[str, str]]:
    return (
        [] if given["aliases"] is None else aliasing.read_pairs(given["aliases"], options.encoding)
    )


def completed(
    places: Places, given: dict[str, Any], options: Options, pairs: list[tuple[str, str]]
) -> tuple[Places, aliasing.Aliases]:
    """The places with their shapes, and without those that the aliases retire."""
    if given["shapes"] is not None:
        places = with_shapes(places, given["shapes"], options.named, options.encoding)
    aliases = aliasing.checked_aliases(pairs, places)
    return aliasing.merged(places, aliases) if aliases else places, aliases


def with_notes(data: Counts, places: Places, aliases: aliasing.Aliases) -> Counts:
    source = {
        "Locations": places.source,
        **({"Aliases": plural(len(aliases), "old id")} if aliases else {}),
    }
    return data._with(
        warnings=(*places.warnings(), *data.warnings), source={**data.source, **source}
    )


def own_places(rows: Rows, schema: Schema, options: Options) -> Places:
    """Coordinates in the table of counts. Those in a line list would be people's homes."""
    if (keys := schema.layout.of("location")) and not rows.table.private:
        places = from_table(rows.table, keys, options.named, options.decimal, own=True)
        if len(unplaced := places.unplaced()) < len(places.ids):
            return replace(places.without(unplaced), notes=[])
    raise nowhere(rows.table.name)


def nowhere(name: str) -> InputError:
    return InputError(
        f"Nothing says where the locations of {name} are. Give a table with lat and lon, or a "
        "file of shapes, with --locations."
    )
