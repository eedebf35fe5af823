"""Holding a later file to the reading that `foci check --save` wrote down."""

from dataclasses import replace

from foci.io.detection.inquiry import Inquiry
from foci.io.schema import Schema
from foci.io.tables import headers
from foci.io.tables.roles import COUNT_ROLES, VISIT_ROLES
from foci.support.errors import InputError
from foci.support.text import listing

_ENOUGH_DATES = 4  # to tell one period from another


def _misfit(case: Inquiry, change: str) -> InputError:
    return InputError(
        f"{case.table.name} no longer fits the saved settings: {change}. If the change is meant, "
        "remove `columns` and `pinned` from the settings, and run `foci check --save` again."
    )


def check_headers(case: Inquiry) -> None:
    """Refuse a file that has lost a column, or has gained one that changes what a row means."""
    if not (pinned := case.options.pinned):
        return
    table = case.table
    present = set(map(headers.plain_name, table.headers))
    for role in (*COUNT_ROLES, *VISIT_ROLES):
        for name in case.named.get(role, ()):
            if name and headers.plain_name(name) not in present:
                listed = headers.columns_of(table).rstrip(".")
                raise _misfit(case, f"it has no column {name!r}, for the {role}. {listed}")
    before = set(map(headers.plain_name, pinned.headers))
    for at in case.spare():
        text = table.headers[at]
        if headers.plain_name(text) in before or pinned.across in ("date", "location"):
            continue
        counts = case.is_numeric(at) and (
            pinned.across == "stream" or (case.options.line_list and headers.usual([text], "count"))
        )
        diseases = headers.usual([text], "stream") or headers.is_likely(text, "stream")
        if counts or (
            diseases and not any(case.named.get("stream", ())) and not case.options.syndromes
        ):
            raise _misfit(case, f"it has a new column {text!r}")


def held_to_pins(case: Inquiry, schema: Schema, dates: int) -> Schema:
    """The schema with the saved choices. A file that would need a new choice is refused."""
    if not (pinned := case.options.pinned):
        return schema
    spacing = schema.spacing
    if (spacing.unit, spacing.step) != (pinned.period, pinned.step):
        saved = replace(spacing, unit=pinned.period, step=pinned.step)
        if dates >= _ENOUGH_DATES or "period" in (spacing.unit, saved.unit):
            raise _misfit(case, f"its dates are {spacing}, and were {saved}")
        spacing = replace(saved, weekday=case.options.calendar.first_weekday(""))
    if "date_order" in case.found.settled and not case.options.calendar.date_order:
        raise _misfit(
            case, f"the dates in {case.names(case.plan.get('date', ()))} are written another way"
        )
    for where, sums in schema.totals.items():
        if new := [
            t for t in sums if t not in pinned.totals.get(where, ()) and not headers.is_total(t)
        ]:
            raise _misfit(
                case, f"{listing(map(repr, new))} in {where!r} is now a total of other rows"
            )
    if markers := set(schema.counts.markers) - set(pinned.markers):
        raise _misfit(
            case, f"its counts now hold {listing(sorted(markers))}, which looks like a code"
        )
    if schema.separator and schema.separator != pinned.separator:
        raise _misfit(case, f"its streams are now listed between {schema.separator!r}")
    least, most = pinned.suppressed or (schema.counts.least, None)
    totals = {
        **schema.totals,
        **{key: (*schema.totals.get(key, ()), *each) for key, each in pinned.totals.items()},
    }
    if "stream" in totals:
        totals["stream"] = tuple(set(totals["stream"]) - set(case.options.streams))
    return replace(
        schema,
        spacing=spacing,
        counts=replace(schema.counts, markers=pinned.markers, least=least, most=most),
        separator=pinned.separator,
        totals={key: tuple(dict.fromkeys(each)) for key, each in totals.items()},
    )
