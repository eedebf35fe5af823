"""The values that the conditions of `where` keep."""

import operator
import re

import numpy as np

from foci.io.apply.rows import Rows
from foci.io.cells import ids
from foci.io.cells.numbers import read_numbers
from foci.io.infer.date_forms import days_in
from foci.io.infer.draft import Draft
from foci.io.options import Condition
from foci.io.spellings import parse_time
from foci.io.tables import headers
from foci.io.tables.table import Column
from foci.support.arrays import Flags
from foci.support.errors import InputError
from foci.support.notices import Tally
from foci.support.text import listing

_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def find_kept(draft: Draft, rows: Rows) -> None:
    """Fill in `draft.kept`. `rows` are all those of the table."""
    table, left = draft.table, rows.filled.copy()
    draft.kept = ()
    for condition in draft.options.where:
        at = headers.position_of(table, condition.header)
        column = table.column(at)
        if not rows.filled.all():  # a footnote is no value
            column = column.blanked(~rows.filled)
        if condition.operator in _COMPARE:
            fits = _compared(draft, column, condition, left)
        else:
            fits = _equal(draft, column, condition)
        left &= column.holding(fits)
        if not left.any():
            levels = listing(map(repr, sorted(column.levels)), 12)
            hint = " Check the spelling." if table.private else f" That column has {levels}."
            if re.match("[!<>=]", condition.values[0]):
                hint += ' To compare, write a condition such as "age>=5" or "status!=discarded".'
            raise InputError(f"No row of {table.name} is left by --where ({condition}).{hint}")
        draft.kept += ((at, fits[: len(table.column(at).values)].tobytes()),)


def _equal(draft: Draft, column: Column, condition: Condition) -> Flags:
    labels = np.array([ids.loose(label) for label in column.labels], dtype=object)
    found = {value: labels == ids.loose(value) for value in condition.values}
    absent = [repr(value) for value, fits in found.items() if not fits.any()]
    if absent and (condition.operator == "=" or len(absent) == len(found)):
        template = "No row has {values} in the column {column!r}. Check --where."
        draft.log.warn("where-unmatched", template, values=listing(absent), column=column.header)
    return np.asarray(np.logical_or.reduce(list(found.values())) == (condition.operator == "="))


def _compared(draft: Draft, column: Column, condition: Condition, left: Flags) -> Flags:
    """Numbers, or dates. A cell that is not known fits no comparison."""
    bounds = np.array([_bound(text, condition) for text in condition.values])
    try:
        dated = "-" in condition.values[0][1:]
        numbers = (
            days_in(column, draft.options.dates)
            if dated
            else read_numbers(column, "real", draft.options.decimal)
        )
    except InputError as error:
        raise InputError(
            f"--where cannot test whether {condition}. {error} Or list the values with = or !=."
        ) from None
    if unknown := int((column.holding(np.isnan(numbers)) & left).sum()):
        template = "Left out by --where, because {column!r} is not known: {rows}."
        draft.log.warn("where-unknown", template, column=column.header, rows=Tally(unknown, "row"))
    return np.asarray(_COMPARE[condition.operator](numbers[:, None], bounds).all(axis=1))


def _bound(text: str, condition: Condition) -> float:
    if re.fullmatch(r"[-+]?\d*\.?\d+", text):
        return float(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text) and parse_time(text, "ymd", False, 0):
        return float(np.datetime64(text).astype(np.int64))
    raise InputError(
        f"--where ({condition}) cannot be compared. After <, <=, > or >=, give a number such as "
        "4.5, or a date such as 2024-03-01."
    )
