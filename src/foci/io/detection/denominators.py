"""What the denominator's name stands for: a column, a stream, or all the visits."""

from foci.io.cells.times import Times
from foci.io.counts.repeats import count_repeats
from foci.io.counts.rows import Rows
from foci.io.detection.classes import cells_of
from foci.io.detection.inquiry import Inquiry
from foci.io.tables.headers import columns_of, plain_name
from foci.support.errors import InputError
from foci.support.text import listing

_EVERY_VISIT = ("all", "allvisits", "visits", "total", "totalvisits", "rows")


def claim_column(case: Inquiry) -> None:
    """A denominator that names a column of numbers takes it, before any other role can."""
    if name := case.options.denominator:
        fitting = [
            at for at, text in enumerate(case.table.headers) if plain_name(text) == plain_name(name)
        ]
        case.named["denominator"] = [
            name if any(case.is_numeric(at, True) for at in fitting) else ""
        ]


def find_denominator(case: Inquiry, rows: Rows, times: Times) -> str | None:
    if "denominator" in case.plan:
        return _kind_of_column(case, rows, times)
    if not (name := case.options.denominator):
        return None
    streams = [] if rows.stream is None else rows.stream.levels
    if name.casefold() in map(str.casefold, streams):
        case.found.choose("Denominator", f"the stream {name!r}", case.found.given)
        return "stream"
    if rows.count is None and plain_name(name) in _EVERY_VISIT:
        case.found.choose("Denominator", "all the visits", case.found.given)
        return "visits"
    known = f" Its streams are {listing(map(repr, sorted(streams)), 12)}." * bool(streams)
    derived = " For the share of all the visits in it, give --denominator all." * (
        rows.count is None
    )
    raise InputError(
        f"The denominator {name!r} is neither a column of numbers nor a stream of "
        f"{case.table.name}. {columns_of(case.table)}{known}{derived}"
    )


def _kind_of_column(case: Inquiry, rows: Rows, times: Times) -> str:
    """One total may be repeated on every row of its date and place, or each row has its own."""
    column = rows.others["denominator"][0].distinct()
    if case.options.cumulative:
        raise InputError(
            f"The denominator {column.header!r} cannot go with running totals. Give new counts "
            "and new tests for each date, or give both as streams."
        )
    if "report" in case.plan or case.options.revised:
        return "column"
    places = cells_of(rows, times, rows.location)
    repeats = count_repeats(places)
    alike = count_repeats(cells_of(rows, times, rows.location, column))
    by_stream = not count_repeats(cells_of(rows, times, rows.location, rows.stream))
    if rows.count is None or (
        repeats and alike == repeats and (by_stream or len(column.levels) >= 5)
    ):
        if alike < repeats:
            raise InputError(
                f"{case.table.name} is a line list, so {column.header!r} must be the same on all "
                "the rows of a date and place. For the share of all visits, give --denominator all."
            )
        reason = "all the rows of a date and place have the same"
        case.found.choose("Denominator", "counted once for each date and place", reason)
        return "shared"
    return "column"
