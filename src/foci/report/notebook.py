"""A result as a notebook shows it: words and one table, with no script."""

from foci.report import verdict
from foci.report.page.cluster_text import cluster_texts
from foci.report.page.markup import render
from foci.report.page.text import mood, signal_table
from foci.scans.result import Result


def result_html(result: Result) -> str:
    return render(
        "notebook.html",
        mood=mood(result),
        headline=verdict.headline(result),
        particulars=verdict.particulars(result),
        clusters=cluster_texts(result),
        signals=signal_table(result),
        warnings=result.warnings,
    )
