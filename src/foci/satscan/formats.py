"""A table as SaTScan's text, in columns of fixed width, or as its dBase file."""

import re
from typing import NamedTuple

from foci.io.satscan.dbase import Field, dbase_bytes
from foci.satscan.figures import written
from foci.support.text import guarded, printable

Cell = str | float | bool | None
Row = dict[str, Cell]

_NUMBER_WIDTH, _DATE_WIDTH, _ID_WIDTHS = 19, 16, (30, 254)
_WHOLE = re.compile(r"CLUSTER|DATASET|CATEGORY|NUMBER_LOC|RECURR_INT|OBSERVED|..._OBS")
_DECIMALS = {"P_VALUE": 17, "GBL_PVALUE": 17, "CLU_POP": 2, "LOC_POP": 2}
_SIX_DIGITS = ("LLR", "TEST_STAT", "TST_STAT", "LATITUDE", "LONGITUDE", "LOC_LAT", "LOC_LONG")
_PLANE = ("X", "Y", "LOC_X", "LOC_Y")


class Table(NamedTuple):
    """A row may hold more than the `columns`. A cell that it lacks is missing."""

    columns: list[str]
    rows: list[Row]


def _field(name: str, table: Table) -> Field:
    if name == "LOC_ID":
        longest = max((len(str(row[name]).encode()) for row in table.rows), default=0)
        return Field(name, "C", min(max(longest, _ID_WIDTHS[0]), _ID_WIDTHS[1]))
    if name.endswith("_DATE"):
        return Field(name, "C", _DATE_WIDTH)
    if name == "GINI_CLUST":
        return Field(name, "L", 1)
    if name == "PCT_CASES":
        return Field(name, "N", 5, 1)
    if name == "POPULATION" and "LOC_ID" in table.columns:
        return Field(name, "N", _NUMBER_WIDTH, 2)
    return Field(name, "N", _NUMBER_WIDTH, 0 if _WHOLE.fullmatch(name) else _DECIMALS.get(name, 10))


def dbase_table(table: Table) -> bytes:
    fields = [_field(name, table) for name in table.columns]
    rows = ([_stored(field, row.get(field.name)) for field in fields] for row in table.rows)
    return dbase_bytes(fields, rows)


def _stored(field: Field, cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool):
        return "FT"[cell]
    largest = 10**field.width - 1  # decimals that do not fit are cut off, and whole digits never
    return str(largest) if cell > largest else f"{cell:.{field.decimals}f}"[: field.width]


def text_table(table: Table, replicates: int, header: bool, quoted: bool = False) -> str:
    """P-values have as many digits as `replicates`. With `quoted`, an id's spaces get quotes."""
    fields = [_field(name, table) for name in table.columns]
    lines = [table.columns] if header else []
    for row in table.rows:
        lines.append([_shown(field, row.get(field.name), replicates, quoted) for field in fields])
    widths = [field.width + (field.kind == "C") for field in fields]
    return "".join(" ".join(map(str.ljust, line, widths)) + " \n" for line in lines)


def _shown(field: Field, cell: Cell, replicates: int, quoted: bool) -> str:
    if cell is None:
        return "n/a"
    if isinstance(cell, str):
        text = cell if re.fullmatch(r"-[\d.]+", cell) else guarded(printable(cell))
        return f'"{text}"' if quoted and len(text.split()) > 1 else text
    if isinstance(cell, bool):
        return "FT"[cell]
    if field.name in _PLANE:
        return f"{cell:.12g}"
    digits = 6 if field.name in _SIX_DIGITS else min(field.decimals, 2)
    text = written(cell, len(str(replicates)) if field.name == "P_VALUE" else digits)
    return text if len(text) <= field.width else f"{cell:g}"
