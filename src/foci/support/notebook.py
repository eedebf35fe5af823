"""How a notebook shows a result.

Reports are built on results, so a result cannot import its own report. The root package, which is
above every layer, hands in the function that makes it.
"""

from collections.abc import Callable
from typing import Any

_render: Callable[[Any], str] | None = None


def show_with(render: Callable[[Any], str]) -> None:
    global _render
    _render = render


def html_of(result: Any) -> str | None:
    """With None, a notebook shows the plain `repr`."""
    return _render(result) if _render else None
