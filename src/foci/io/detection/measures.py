"""The columns of numbers that could be counts, and the signs that the rows are people."""

import re

import numpy as np

from foci.io.cells.numbers import MISSING, WITHHELD, numbers_in
from foci.io.detection.inquiry import PERSONAL, Inquiry
from foci.io.detection.visit_columns import OF_CASES
from foci.io.tables import headers
from foci.io.tables.roles import PLACE_ROLES, VISIT_ROLES
from foci.io.tables.table import joined
from foci.support.arrays import Floats
from foci.support.notices import Notice, Public

RATE = re.compile(
    r"\b(rates?|percent\w*|pct|perc|proportion|incidence|inzidenz|ratio|avg|average|mean|per)\b"
)
_CODE = re.compile(
    r"\b(code ?\d*|fips|ags|gss|nuts\d?|postcode|population|pop|einwohner|poblacion|populacao)$"
    r"|^(codice|codigo|cod) |^(object ?id|(ogc )?fid|quarter|qtr|trimestre|quartal|season|saison)$"
)


def measures(case: Inquiry, blank: bool = False) -> list[int]:
    """The free columns of numbers that say nothing about a place or a person."""
    described = {at for role in PLACE_ROLES for at in headers.usual(case.table.headers, role)}
    return [
        at
        for at in case.spare()
        if at not in described
        and not case.is_about_people(at)
        and not _CODE.search(case.words(at))
        and case.is_numeric(at, blank)
    ]


def has_visits(case: Inquiry) -> bool:
    return bool(headers.recognised(case.table.headers, VISIT_ROLES, case.named)) or has_ids(case)


def has_ids(case: Inquiry) -> bool:
    return bool(headers.recognised(case.table.headers, ["visit"], case.named)) or any(
        len(set(cells := case.table.sample[at])) > len(cells) / 2
        and OF_CASES.search(case.words(at))
        for at in case.likely("visit")
    )


def has_people(case: Inquiry) -> bool:
    return any(PERSONAL.search(case.words(at)) for at in case.spare())


def numbers_by_row(case: Inquiry, at: int) -> Floats:
    column = case.table.column(at)
    return numbers_in(column, "count", case.options.decimal)[column.codes]


def is_rate(case: Inquiry, at: int) -> bool:
    """By its fractions: many of them, or any under a header such as 'per 100,000'."""
    column = case.table.column(at)
    numbers = numbers_in(column, "count", case.options.decimal)
    fractions = column.uses[np.floor(numbers) < numbers].sum()
    named = "%" in column.header or (fractions and RATE.search(case.words(at)))
    return bool(named or fractions > max(2, column.uses[numbers != 0].sum() / 5))


def is_fixed(case: Inquiry, at: int) -> bool:
    """Whether the column has one value for each place, on its several rows."""
    places = case.table.column(case.plan["location"][0]).distinct()
    several = len(places.codes) >= 3 * len(places.values)
    return several and len(joined([places, case.table.column(at)], "\n").values) <= len(
        places.values
    )


def countable(case: Inquiry, positions: list[int]) -> list[int]:
    """Without rates, text, and large numbers that are the same on all of a place's rows."""

    def is_code(at: int) -> bool:
        numbers = numbers_in(case.table.column(at), "count", case.options.decimal)
        return len(numbers) > 2 and np.fmin.reduce(numbers) >= 1000 and is_fixed(case, at)

    def is_text(at: int) -> bool:  # its first cells were blank
        return (
            not case.is_numeric(at)
            and bool(np.isnan(numbers_by_row(case, at)).all())
            and not case.table.column(at).matching(f"{MISSING}|{WITHHELD}").all()
        )

    return [
        at
        for at in case.table.load(positions)
        if not (is_rate(case, at) or is_code(at) or is_text(at))
    ]


def note_unused(case: Inquiry, unused: list[int]) -> None:
    table, counts = case.table, case.plan["count"]
    plain = "stream" in case.plan or headers.plain_name(table.headers[counts[0]]) == "count"
    if not unused or plain:
        return
    template = (
        "{file}: the numbers under {columns} were not used. If they are streams, name each column "
        "of counts with --column count=NAME. A total of visits or tests goes in --denominator."
    )
    values = {"file": Public(table.name), "columns": Public(case.names(unused))}
    case.found.notes.append(Notice("unused-numbers", template, **values))
