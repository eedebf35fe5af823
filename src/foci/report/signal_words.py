"""A signal in plain words, for the terminal, the pages and the mail alike.

A row is one of `Result.signals`. Under masking its counts are None.
"""

from collections.abc import Iterable, Mapping, Sequence

from foci.report import verdict
from foci.report.view import Row, Story, View
from foci.support.text import listing, plural

Labels = Mapping[str, str]  # by id; a signal may name a location that the data no longer have

BLIND = "The monitor could not do its job"
_KINDS = ("new", "ongoing", "ended")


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


def order(row: Row) -> int:
    return _KINDS.index(kind(row))


def tally(rows: Iterable[Row]) -> str:
    """'2 new signals, 1 ongoing', of the rows that have news."""
    rows = list(rows)
    new, ongoing, ended = (sum(kind(r) == k for r in rows) for k in _KINDS)
    missed = sum(row["status"] == "new" for row in rows) - new
    parts = [f"{ongoing} ongoing"] * bool(ongoing) + [f"{ended - missed} ended"] * (ended > missed)
    if new or not missed:
        parts.insert(0, plural(new, "new signal") if new else "No new signal")
    if missed:
        parts.insert(bool(new), f"{plural(missed, 'signal')} that came and went")
    return ", ".join(parts)


def headline(view: View) -> str:
    """A monitor that was blind must not say that there is no new signal."""
    if view.watch and view.watch.faults and not any(row["status"] == "new" for row in view.news):
        return BLIND
    return f"{tally(view.news)} as of {verdict.when(view.periods, -1)}"


def subject(row: Row, names: Labels, most: int) -> str:
    what = "a rise" if list(row["streams"]) == ["count"] else listing(row["streams"], 3)
    if row["region_wide"] and row["cases"] is None:  # masked locations are in no order of strength
        return f"{what} across the region"
    place = "across the region, most in" if row["region_wide"] else "in"
    return f"{what} {place} {where(row['locations'], names, most)}"


def where(locations: Sequence[str], names: Labels, most: int) -> str:
    return listing((names.get(key, key) for key in locations), most)


def news(view: View, story: Story, names: Labels, cluster: bool = True) -> list[str]:
    """Sentences on what has become of it, as of the scanned period.

    cluster: also tell the counts of its latest cluster.
    """
    row, sentences = story.row, []
    ongoing, is_new = kind(row) == "ongoing", row["status"] == "new"
    if is_new and row["first_seen"] != view.date:
        sentences.append(f"First seen on {row['first_seen']}.")
    if not row["withdrawn"]:
        sentences.append(f"{_cases(story)}.")
    current = is_new or (ongoing and row["last_seen"] == view.date)
    if cluster and current and row["observed"] is not None and not _is_one_cluster(story):
        sentences.append(f"{_latest(story)}.")
    if ongoing and row["locations_added"]:
        sentences.append(f"Now also in {where(row['locations_added'], names, 5)}.")
    if row["locations_dropped"] and not row["withdrawn"]:
        dropped = where(row["locations_dropped"], names, 2)
        sentences.append(f"No longer counted, as probably chance: {dropped}.")
    if row["known"]:
        sentences.append(f"{known(row)}.")
    if row["ended"] is not None:
        sentences.append(f"{ending(row)}.")
    elif row["last_seen"] != view.date:
        sentences += _without_alarm(row)
    if row["verdict"] != "undecided":
        sentences.append(f"{row['verdict'].capitalize()}.")
    return [*sentences, f"Note: {row['note']}"] if row["note"] else sentences


def _cases(story: Story) -> str:
    row = story.row
    if row["cases"] is None:
        return f"Cases since {row['start']} (counts withheld)"
    total, added = f"{plural(row['cases'], 'case')} since {row['start']}", row["cases_added"]
    if row["cases_after"] and row["status"] != "new":
        total += " in its alarms"
    if _is_one_cluster(story):
        total += f", {verdict.amount(row['expected'])} expected"
    if row["status"] == "new":
        return total
    if not added:
        return (
            total if row["status"] == "ended" or row["cases_after"] else f"No case added; {total}"
        )
    return f"{plural(abs(added), 'case')} {'added' if added > 0 else 'taken back'}; {total}"


def _last_clusters(story: Story) -> list[Row]:
    return [alarm for alarm in story.alarms if alarm["date"] == story.row["last_seen"]]


def _is_one_cluster(story: Story) -> bool:
    """Whether its last alarm has just its own locations, dates and cases."""
    row, last = story.row, _last_clusters(story)
    return (
        {key for alarm in last for key in alarm["locations"]} == set(row["locations"])
        and min(alarm["start"] for alarm in last) == row["start"]
        and row["observed"] == row["cases"]
    )


def _latest(story: Story) -> str:
    row, last = story.row, _last_clusters(story)
    places = coverage(row, (key for alarm in last for key in alarm["locations"]))
    return (
        f"Its latest {'cluster covers' if len(last) == 1 else f'{len(last)} clusters cover'} "
        f"{places}, from {min(alarm['start'] for alarm in last)}: "
        f"{plural(row['observed'], 'case')}, {verdict.amount(row['expected'])} expected"
    )


def coverage(row: Row, locations: Iterable[str]) -> str:
    """A cluster's locations against the signal's: '3 of the signal's 5 locations and 1 other'."""
    own, theirs = set(row["locations"]), set(locations)
    if own == theirs:
        return f"the same location{'s' * (len(own) > 1)}"
    part = "" if own <= theirs else f"{len(own & theirs):,} of "
    others = f" and {plural(len(theirs - own), 'other')}" * bool(theirs - own)
    return f"{part}the signal's {plural(len(own), 'location')}{others}"


def _without_alarm(row: Row) -> list[str]:
    sentences = [f"Its last alarm was on {row['last_seen']}."]
    if row["cases_after"]:
        usual = f", against {verdict.amount(row['usual_after'])} at the rate from before it began"
        cases = plural(row["cases_after"], "more case") + usual * (row["usual_after"] >= 0)
        sentences.append(f"Since then it has had {cases}.")
    if row["still_high"]:
        sentences.append("It stays open, because its counts are still above their earlier level.")
    return sentences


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
