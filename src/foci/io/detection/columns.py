"""Which column of a table of counts has which role."""

from itertools import chain

from foci.io.counts.rows import witness
from foci.io.detection import side_columns, visit_columns
from foci.io.detection.count_columns import find_counts
from foci.io.detection.date_columns import date_headers, find_date
from foci.io.detection.geography import LEVEL
from foci.io.detection.inquiry import Inquiry
from foci.io.detection.place_columns import (
    find_location,
    find_wider_area,
    no_location,
    place_headers,
)
from foci.io.schema import Layout
from foci.io.tables import headers
from foci.support.errors import InputError


def find_columns(case: Inquiry) -> None:
    """Fill in the plan. What cannot be settled is left among the open questions."""
    table, options, found = case.table, case.options, case.found
    case.take(
        "covariates", [headers.position_of(table, name) for name in options.covariates], found.given
    )
    for role in ("denominator", "report", "source", "flag"):
        with found.asking():
            case.one(role)
    with found.asking():
        _load_likely(case)
    found.ask()
    if places := place_headers(case):
        case.plan["places"] = places  # so that a county called Day or Temple has no other role
    with found.asking():
        find_date(case)
    with found.asking():
        if not places:
            find_location(case)
    settled = not found.questions
    for role in ("expected", "controls"):
        with found.asking():
            case.one(role)
    for role in ("complaint", "diagnosis") if options.syndromes else ():
        case.take(role, case.candidates(role))
    with found.asking():
        if not options.syndromes:
            side_columns.find_stream(case)
    case.plan["where"] = [headers.position_of(table, name) for name in options.where]
    with found.asking():
        if settled and ("date" not in case.plan or "location" not in case.plan):
            _find_wide(case, case.plan.pop("places", []))
        elif not options.line_list:
            _find_long(case, settled)
    del case.plan["where"]
    if not found.questions:
        _find_the_rest(case)


def _load_likely(case: Inquiry) -> None:
    """Parse, in one pass, the columns that a usual file turns out to need."""
    table = case.table
    roles = ["date", "location", "stream", "count", "expected", "controls"]
    roles += ["complaint", "diagnosis"] if case.options.syndromes else []
    likely = {at for role in roles for at in case.candidates(role)}
    likely |= {at for role in ("stream", "source") for at in case.likely(role)}
    likely |= {headers.position_of(table, name) for name in case.options.where}
    likely |= {*headers.usual(table.headers, "population"), *chain(*case.plan.values())}
    likely |= {at for at, text in enumerate(table.headers) if headers.time_part(text)}
    if case.candidates("count"):
        likely |= {at for at in case.free() if LEVEL.search(case.words(at))}
    else:
        others = [at for at in case.spare() if at not in likely]
        likely |= {*case.candidates("visit"), *case.likely("visit")}
        likely |= set() if case.candidates("visit") else {*visit_columns.other_ids(case)}
        likely |= {
            *witness(table, [*case.likely("source"), *(at for at in others if at not in likely)])
        }
        likely |= {at for at in others if case.is_numeric(at) and not case.is_about_people(at)}
    table.load(likely)


def _find_long(case: Inquiry, settled: bool) -> None:
    if settled:
        find_wider_area(case)
        find_counts(case)
    elif len(rivals := case.candidates("count")) > 1 and "count" not in case.named:
        raise case.rivals("count", rivals)  # so that it is asked along with the others
    if len(case.plan.get("count", ())) > 1:
        _refuse_single(case, ("expected", "controls", "complaint", "diagnosis"))


def _find_wide(case: Inquiry, places: list[int]) -> None:
    """The columns of counts in a table with a column for each date, or for each location."""
    table, spare = case.table, case.spare()
    if "date" not in case.plan:
        sure = date_headers(case)
        if not sure or ("location" not in case.plan and len(sure) < len(spare) / 2):
            with case.found.asking():
                raise headers.absent(table, "date")
            if "location" in case.plan or places or headers.lacks_header(table):
                return
        if "location" not in case.plan:
            raise no_location(case)
        find_wider_area(case)
        spare, reason = case.spare(), "their headers are dates"
    else:
        numeric = [at for at in spare if case.is_numeric(at, blank=True)]
        others = [at for at in spare if at not in places]
        about_people = any(map(case.is_about_people, others))
        if not places and (not numeric or about_people or case.candidates("count")):
            raise no_location(case)
        if (
            not places
            and case.atlas
            and not case.atlas.holds([table.headers[at] for at in numeric]).any()
        ):
            raise no_location(case)
        sure = sorted({*places, *(at for at in numeric if not case.is_about_people(at))})
        spare, reason = sorted({*spare, *places}), "their headers are locations"
    like = (  # a mistyped header is then an error, and not zeros
        at
        for at in spare
        if sure[0] <= at <= sure[-1]
        or table.headers[at][:1].isdigit()
        or headers.is_total(table.headers[at])
    )
    case.take("count", like, reason)
    _refuse_single(case, ("expected", "controls", "complaint", "diagnosis", "denominator"))


def _refuse_single(case: Inquiry, roles: tuple[str, ...]) -> None:
    for role in case.plan.keys() & set(roles):
        raise InputError(
            f"{case.table.name} is wide, so its column {case.names(case.plan[role][:1])} belongs "
            "to no one count. Give a row for each date, location and stream."
        )


def _find_the_rest(case: Inquiry) -> None:
    if case.options.line_list:
        find_wider_area(case)
    side_columns.find_source(case)
    side_columns.note_non_cases(case)
    side_columns.note_diagnoses(case)
    if "count" in case.plan:
        side_columns.find_flag(case)
        side_columns.note_population(case)
        return
    case.table.private = True
    with case.found.asking():
        visit_columns.find_visit(case)


def layout_of(case: Inquiry) -> Layout:
    table, plan, pinned = case.table, case.plan, case.options.pinned
    across = next((role for role in ("date", "location") if role not in plan), None)
    if not across and "stream" not in plan and (counts := plan.get("count")):
        usual = "count" in case.named or headers.usual([table.headers[counts[0]]], "count")
        own_name = pinned.across == "stream" if pinned else not usual
        across = "stream" if len(counts) > 1 or own_name else None
    where = (
        (headers.position_of(table, name), values) for name, values in case.options.where.items()
    )
    return Layout(tuple((role, tuple(at)) for role, at in plan.items()), across, tuple(where))
