"""Rendering the templates. Every value is escaped, so users' text stays text."""

import base64
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from foci.report import words
from foci.report.ranking import MOST_LISTED, entry_table
from foci.support.text import plural, printable

_TEMPLATES = Path(__file__).with_name("templates")


def render(template: str, **values: Any) -> str:
    return shared_environment().get_template(template).render(values)


def render_page(
    template: str, scripts: tuple[str, ...], data: Mapping[str, Any], **values: Any
) -> str:
    """One file, which holds its data, styles and scripts and may load nothing else."""
    style, script = joined_files("page.css", "print.css"), joined_files(*scripts)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in it, no name can close the element that holds the data.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    trusted = {"style": style, "script": script, "policy": policy, "data_json": text}
    return render(template, data=data, **values, **{k: Markup(v) for k, v in trusted.items()})


@cache
def shared_environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_without_controls,
        auto_reload=False,
    )
    environment.filters.update(percent=words.percent, share=words.share, plural=plural)
    environment.filters.update(entry_table=entry_table)
    environment.globals.update(version=version("foci"), most_listed=MOST_LISTED)
    return environment


def _without_controls(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def joined_files(*names: str) -> str:
    return "\n".join((_TEMPLATES / name).read_text(encoding="utf-8") for name in names)


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
