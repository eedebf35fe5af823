"""What to check next about a signal: the usual first steps, chosen by what is known of it."""

from foci.report import context, signal_words
from foci.report.commands import command_line
from foci.report.view import Row, Story, View
from foci.support.text import listing


def next_steps(view: View, story: Story) -> list[str]:
    """The most specific steps first."""
    row = story.row
    if row["verdict"] == "dismissed" or row["merged_into"]:
        return []
    steps = _doubts(view, story) + _leads(view, story) if _is_live(story) else []
    if row["verdict"] == "undecided" and not row["withdrawn"]:
        steps.append(_recording(row))
    return steps


def _recording(row: Row) -> str:
    """Masking withholds the store's path, as it does the names of the input files."""
    if not row["store"]:
        return f"Record what you found, with foci signals {row['id']} and the option --verdict."
    words = "foci", "signals", row["id"], "--store", row["store"], "--verdict", "confirmed"
    return f"Record what you found, as confirmed or dismissed: {command_line(*words)}"


def _is_live(story: Story) -> bool:
    return story.row["status"] == "new" or signal_words.kind(story.row) == "ongoing"


def _doubts(view: View, story: Story) -> list[str]:
    """Reasons why it may be no new outbreak."""
    row, clusters, steps = story.row, [view.clusters[at] for at in story.clusters], []
    if row["known"]:
        steps.append("Check whether it holds any case that the known outbreak does not explain.")
    if sources := [name for one in clusters for name in one.details.get("sources") or ()]:
        steps.append(
            f"Ask {listing(sources)} whether its reporting has changed. It is new, or back after "
            "a silence, and supplies much of the rise."
        )
    if any(cluster.low for cluster in clusters):
        steps.append("There are fewer cases than expected. Check whether reports have stopped.")
    if row["region_wide"]:
        steps.append(
            "The rise covers most of the region. Look for a common cause, such as the season, a "
            "holiday, a change in testing or coding, or a product that reached many places."
        )
    return steps


def _leads(view: View, story: Story) -> list[str]:
    row, steps = story.row, []
    if any(view.clusters[at].low for at in story.clusters):
        return []
    if row["status"] == "new":
        steps.append(
            "Check that the cases are real: look for repeated records, a late batch of reports, "
            "and a laboratory's address in place of the patient's."
        )
        steps.append("Ask what the cases share, such as a school, a care home, a meal or water.")
    elif story.to_send:
        steps.append("Check whether the added cases are linked to the earlier ones.")
    for cluster in (view.clusters[at] for at in story.clusters[:1]):
        raised = [r for r in cluster.comparison if context.is_raised(r, cluster.observed)]
        if raised:
            groups = listing((f"{r['column']} {context.value(r)}" for r in raised), 3)
            steps.append(f"Start with the groups that have more than their usual share: {groups}.")
    return steps
