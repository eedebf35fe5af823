"""A signal in plain words, for the terminal, the pages and the mail alike.

A row is one of `Result.signals`. Under masking its counts are None.
"""

from collections.abc import Iterable, Mapping, Sequence

from foci.data.periods import Periods
from foci.report import verdict
from foci.scans.view import Row, View
from foci.support.text import listing, plural

Labels = Mapping[str, str]  # by id; a signal may name a location that the data no longer have


def labels(view: View) -> Labels:
    return {key: view.places.label(position) for position, key in enumerate(view.places.ids)}


def standing(row: Row) -> str:
    if row["merged_into"]:
        return f"Merged into {row['merged_into']}"
    if row["withdrawn"]:
        return "Withdrawn"
    if row["ended"] is not None:
        return "Ended, not reported before" if row["status"] == "new" else "Ended"
    return str(row["status"]).capitalize()


def kind(row: Row) -> str:
    """'new', 'ongoing' or 'ended'. A signal that came and went between two runs has ended."""
    return "ended" if row["ended"] is not None or row["withdrawn"] else str(row["status"])


def tally(rows: Iterable[Row]) -> str:
    """'2 new signals, 1 ongoing', of the rows that have news."""
    rows = list(rows)
    new, ongoing, ended = (sum(kind(r) == k for r in rows) for k in ("new", "ongoing", "ended"))
    missed = sum(row["status"] == "new" for row in rows) - new
    parts = [f"{ongoing} ongoing"] * bool(ongoing) + [f"{ended - missed} ended"] * (ended > missed)
    if new or not missed:
        parts.insert(0, plural(new, "new signal") if new else "No new signal")
    if missed:
        parts.insert(bool(new), f"{plural(missed, 'signal')} that came and went")
    return ", ".join(parts)


def subject(row: Row, names: Labels, most: int) -> str:
    what = "a rise" if list(row["streams"]) == ["count"] else listing(row["streams"], 3)
    if row["region_wide"] and row["cases"] is None:  # masked locations are in no order of strength
        return f"{what} across the region"
    place = "across the region, most in" if row["region_wide"] else "in"
    return f"{what} {place} {where(row['locations'], names, most)}"


def where(locations: Sequence[str], names: Labels, most: int) -> str:
    return listing((names.get(key, key) for key in locations), most)


def news(row: Row, periods: Periods, names: Labels, cluster: bool = True) -> list[str]:
    """Sentences on what has become of it, as of the last of `periods`.

    cluster: also tell the counts of its latest cluster.
    """
    sentences, ongoing, period = [], kind(row) == "ongoing", periods.start(-1)
    if row["status"] == "new" and row["first_seen"] != period:
        sentences.append(f"First seen on {row['first_seen']}.")
    if not row["withdrawn"]:
        sentences.append(f"{_cases(row)}.")
    if cluster and ongoing and row["last_seen"] == period and row["observed"] is not None:
        expected = verdict.amount(row["expected"])
        sentences.append(f"Its cluster now has {row['observed']:,}, with {expected} expected.")
    if ongoing and row["locations_added"]:
        sentences.append(f"Now also in {where(row['locations_added'], names, 5)}.")
    if row["known"]:
        sentences.append(f"{known(row)}.")
    if row["ended"] is not None:
        sentences.append(f"{ending(row)}.")
    elif row["last_seen"] != period:
        sentences.append(f"Its last alarm was on {row['last_seen']}.")
        if not row["withdrawn"] and (periods.starts > periods.point(row["last_seen"])).sum() > 1:
            sentences.append("It stays open, since its counts are still above their earlier level.")
    if row["verdict"] != "undecided":
        sentences.append(f"{row['verdict'].capitalize()}.")
    return [*sentences, f"Note: {row['note']}"] if row["note"] else sentences


def _cases(row: Row) -> str:
    if row["cases"] is None:
        return f"Cases since {row['start']} (counts withheld)"
    total, added = f"{plural(row['cases'], 'case')} since {row['start']}", row["cases_added"]
    if row["status"] == "new":
        expected = f"{verdict.amount(row['expected'])} expected"
        if row["observed"] == row["cases"]:
            return f"{total}, {expected}"
        return f"{total}; at its last alarm, {row['observed']:,} with {expected}"
    if not added:
        return total if row["status"] == "ended" else f"No case added; {total}"
    return f"{plural(abs(added), 'case')} {'added' if added > 0 else 'taken back'}; {total}"


def known(row: Row) -> str:
    """How much of it lies in outbreaks that the user has listed as known."""
    names, inside = [f"'{name}'" for name in row["known"]], row["known_cases"]
    outbreaks = f"the known outbreak{'s' * (len(names) > 1)} {listing(names)}"
    if inside is None:
        return f"It has cases in {outbreaks}"
    part = (
        f"All its {plural(inside, 'case')}"
        if inside >= row["cases"]
        else f"{inside:,} of its cases"
    )
    return f"{part} {'falls' if inside == 1 else 'fall'} in {outbreaks}"


def ending(row: Row) -> str:
    if row["merged_into"]:
        return f"Merged into {row['merged_into']} on {row['ended']}"
    if row["withdrawn"]:
        return "Withdrawn: a later scan of the same dates no longer finds it"
    return f"Over: its last alarm was on {row['last_seen']}"
