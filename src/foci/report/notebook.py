"""A result as a notebook shows it: words and one table, with no script."""

from foci.alarm.result import Result
from foci.report import context, verdict
from foci.report.masking import shown
from foci.report.page.cluster_text import cluster_texts
from foci.report.page.markup import render
from foci.report.page.signal_text import signal_texts


def result_html(result: Result) -> str:
    view = shown(result, None)
    return render(
        "notebook.html",
        alarm=view.alarm,
        headline=verdict.headline(view),
        particulars=verdict.particulars(view) + context.conditions(view),
        clusters=cluster_texts(view),
        signals=signal_texts(view),
        warnings=view.warnings,
    )
