"""Which columns hold the location: those whose values, or whose headers, are the locations' ids."""

import numpy as np

from foci.io.cells import ids
from foci.io.cells.spellings import looks_like_time
from foci.io.detection.date_columns import holds_dates
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.table import Column, joined
from foci.support.errors import InputError

_MOST_LABELS = 2_000  # of a column's most frequent values, which are enough to judge it by


def place_headers(case: Inquiry) -> list[int]:
    """The columns of numbers that are headed by an id, if the table has one for each location."""
    if case.atlas is None or any(case.named.get("location", ())):
        return []
    if any(_matches(case, at, strict=False) for at in case.candidates("location")):
        return []
    numeric = [at for at in case.free() if case.is_numeric(at, blank=True)]
    held = case.atlas.holds([case.table.headers[at] for at in numeric])
    places = [at for at, fits in zip(numeric, held, strict=True) if fits]
    if not any(case.named.get("date", ())) and not any(
        holds_dates(case, at) for at in case.free()[:20]
    ):
        dates = case.candidates("date")  # with none, a header such as 12 is a time
        places = [
            at
            for at in places
            if at not in dates and (dates or not looks_like_time(case.table.headers[at]))
        ]
    return places if len(places) > 1 or len(places) == len(numeric) else []


def find_location(case: Inquiry) -> None:
    found = case.candidates("location")
    if "location" in case.named or case.atlas is None:
        if len(found) > 1 and "location" not in case.named:
            raise case.rivals("location", found)
        return case.take("location", found)
    fitting = [at for at in found if _matches(case, at, strict=False)]
    if len(found) == 1 and fitting:
        return case.take("location", found)
    if not fitting:
        fitting = [at for at in _others(case) if _matches(case, at, strict=True)]
        if fitting and headers.lacks_header(case.table):
            raise headers.absent(case.table, "location")
    if not fitting and len(found) > 1:
        raise case.rivals("location", found)
    if not fitting:
        return case.take("location", found)  # reading it will show the ids of both files
    finest = max(fitting, key=lambda at: len(case.table.column(at).distinct().values))
    if not all(_follows(case.table.column(finest), case.table.column(at)) for at in fitting):
        raise case.rivals("location", fitting)
    return case.take("location", [finest], "its values are the ids of the locations")


def _others(case: Inquiry) -> list[int]:
    """The free columns that could hold ids. All are parsed, in one pass."""
    counts = headers.usual(case.table.headers, "count")
    others = [
        at
        for at in case.spare()[:100]
        if at not in counts
        and not holds_dates(case, at)
        and not (
            case.is_about_people(at)
            and not case.words(at).endswith(("id", "code"))
            and _is_short(case.table.sample[at])
        )
    ]
    case.table.load(others)
    return others


def _is_short(labels: list[str]) -> bool:
    """Small numbers, which are as likely to be counts or ages."""
    return all(len(label) <= 3 and label.isdigit() for label in labels if label)


def _matches(case: Inquiry, at: int, strict: bool) -> bool:
    """Whether the column's values are ids of the locations. `strict` is for an unusual header."""
    assert case.atlas is not None
    column = case.table.column(at).distinct()
    few = len(column.values) <= max(_MOST_LABELS, case.atlas.size)
    if not strict and few and case.atlas.holds(column.labels).all():
        return True
    order = np.argsort(-column.uses, kind="stable")[:_MOST_LABELS].tolist()
    order = [each for each in order if column.labels[each] and column.uses[each]]
    order = [each for each in order if not headers.is_total(column.labels[each])]
    labels = [column.labels[each] for each in order]
    held, uses = case.atlas.holds(labels, unique=strict), column.uses[order]
    if strict and _is_short(labels):
        return bool(held.any() and held.mean() >= 0.9 and held.sum() >= case.atlas.size / 2)
    share = 4 if strict and held.sum() > 1 else 2  # regions and footnotes may stand among the ids
    most = share * held.sum() >= len(held) or 2 * uses[held].sum() >= uses.sum()
    return bool(held.any() and (most or case.options.allow_unknown))


def _follows(fine: Column, coarse: Column) -> bool:
    """Whether each value of `fine` goes with one of `coarse`, as a code does with its name."""
    return len(joined([fine, coarse], "\n").values) <= len(fine.distinct().values)


def find_wider_area(case: Inquiry) -> None:
    """Join on the state too, where the locations have one name in two states."""
    if case.atlas is None or len(case.plan["location"]) > 1 or "id" in case.named:
        return
    column = case.table.column(case.plan["location"][0])
    wider = [at for at in case.free() if headers.is_wider_area(case.table.headers[at])]
    for at in wider:
        for id_header, area_header, areas in case.atlas.namesakes(column.labels):
            own = case.table.column(at).levels
            if 2 * (ids.match(own, areas) != ids.UNMATCHED).sum() > min(len(own), len(areas)):
                reason = "the locations have one name in several of these areas"
                case.take("location", [*case.plan["location"], at], reason)
                case.named["id"] = [id_header, area_header]
                return


def no_location(case: Inquiry) -> InputError:
    error = headers.absent(case.table, "location")
    if case.atlas is None:
        return error
    return InputError(f"{error} None of them holds the ids in {case.atlas.describe()}.")
