"""report.html."""

from foci.report import context, verdict
from foci.report.maps.layout import layout_of
from foci.report.maps.notes import map_notes
from foci.report.page import text
from foci.report.page.cluster_text import cluster_texts
from foci.report.page.data import page_data
from foci.report.page.markup import render_page
from foci.report.page.signal_text import signal_texts
from foci.report.view import View


def page_html(view: View, front: bool = False) -> str:
    """front: link to the front page, in the folder above."""
    layout = layout_of(view.places)
    return render_page(
        "page.html",
        ("charts.js", "terrain.js", "map.js", "names.js", "gestures.js", "page.js"),
        page_data(view, layout),
        view=view,
        front=front,
        title=text.title(view),
        growth=text.growth(view),
        mood=text.mood(view),
        headline=verdict.headline(view),
        reassurance=text.reassurance(view),
        particulars=verdict.particulars(view),
        reported=context.reported(view),
        masking=verdict.masking(view),
        signals=signal_texts(view),
        clusters=cluster_texts(view),
        notes=map_notes(view, layout),
        rarity=verdict.rarity(view),
        fit=text.fit_table(view),
        completeness=text.completeness(view),
        input=text.input_facts(view, layout),
        settings=text.setting_texts(view),
    )
