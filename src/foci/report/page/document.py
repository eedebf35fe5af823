"""report.html: one file, which holds its data, styles and scripts and may load nothing else."""

import base64
import hashlib
import json
import re
from importlib.metadata import version
from pathlib import Path

from foci.report import verdict
from foci.report.assets import package_folder
from foci.report.maps.layout import Layout
from foci.report.maps.scene import map_notes
from foci.report.masking import Masked
from foci.report.page import text
from foci.report.page.cluster_text import cluster_texts
from foci.report.page.data import page_data
from foci.report.page.markup import render
from foci.scans.result import Result

_TEMPLATES = Path(__file__).with_name("templates")
_SOURCE_MAP = re.compile(r"^//# sourceMappingURL=.*$", re.MULTILINE)


def page_html(result: Result, layout: Layout) -> str:
    leaflet = package_folder("xstatic.pkg.leaflet", "xstatic-leaflet") / "data"
    d3 = package_folder("mpld3", "mpld3") / "js" / "d3.v5.min.js"
    style = _joined(leaflet / "leaflet.css", _TEMPLATES / "page.css", _TEMPLATES / "print.css")
    own = (_TEMPLATES / name for name in ("charts.js", "names.js", "map.js", "page.js"))
    script = _joined(leaflet / "leaflet.js", d3, *own)
    data = page_data(result, layout)
    return render(
        "page.html",
        result=result,
        version=version("foci"),
        mood=text.mood(result),
        headline=verdict.headline(result),
        reassurance=text.reassurance(result),
        particulars=verdict.particulars(result),
        mask_below=result.below if isinstance(result, Masked) else None,
        signals=text.signal_table(result),
        clusters=cluster_texts(result),
        notes=map_notes(result, layout),
        rarity=verdict.rarity(result),
        input=text.input_facts(result, layout),
        settings=text.setting_texts(result),
        data=data,
        # With no "<" in it, no name can close the element that holds the data.
        data_json=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        style=style,
        script=script,
        policy=(
            f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
            "img-src data:; base-uri 'none'; form-action 'none'"
        ),
    )


def _joined(*paths: Path) -> str:
    return _SOURCE_MAP.sub("", "\n".join(path.read_text(encoding="utf-8") for path in paths))


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
