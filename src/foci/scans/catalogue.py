"""Methods by name. A method's module is imported only when it is asked for."""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

from foci.support import checks, limits
from foci.support.errors import InputError, unknown

if TYPE_CHECKING:
    from foci.scans.method import Method

DEFAULT = "gfss"

# name: (module, class, the settings that the name stands for)
METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "gfss": ("foci.scans.subset_sums", "SubsetSums", {}),
    "fss": ("foci.scans.subset_sums", "SubsetSums", {"sparsity": 0.5}),
    "mbss": ("foci.scans.subset_sums", "SubsetSums", {"sparsity": 1.0}),
    "subset-aggregation": (
        "foci.scans.subset_scan",
        "SubsetScan",
        {"combine": "aggregation"},
    ),
    "subset-kulldorff": (
        "foci.scans.subset_scan",
        "SubsetScan",
        {"combine": "kulldorff"},
    ),
    "circles": ("foci.scans.circles", "Circles", {}),
    "bayes-rectangles": ("foci.scans.bayes_rectangles", "BayesRectangles", {}),
    "rectangles": ("foci.scans.rectangles", "Rectangles", {}),
    "tiling": ("foci.scans.tilings", "Tiling", {}),
    "single-rectangle": ("foci.scans.tilings", "SingleRectangle", {}),
    "greedy-rectangles": ("foci.scans.tilings", "GreedyRectangles", {}),
}

_MEAN = {"baseline": "mean", "baseline_length": 28}
_FAST_SUBSET_SUMS = {
    **_MEAN,
    "max_window": 3,
    "max_size": limits.LOCATIONS,  # a neighbourhood may be the whole map
    "count_empty": True,
    "events": "constant",
    "severities": [1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4],  # the papers do not list theirs
}

# Each paper's own model: (method, settings). The user's settings win over these.
PAPERS: dict[str, tuple[str, dict[str, Any]]] = {
    "neill-2006": ("bayes-rectangles", {**_MEAN, "max_window": 1}),
    "neill-2010": ("subset-kulldorff", {**_MEAN, "score": "expectation", "max_window": 3}),
    "neill-2011": ("fss", _FAST_SUBSET_SUMS),
    "shao": ("gfss", {**_FAST_SUBSET_SUMS, "sparsity": [tenth / 10 for tenth in range(1, 11)]}),
    "sverchkov-2012": ("tiling", {"model": "agents", "max_window": 1, "prior": 0.04}),
}


def spelled_out(values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings whose `method` may name a paper, with that paper's method and settings instead."""
    name = checks.choice("method", values.get("method", DEFAULT), [*METHODS, *PAPERS])
    method, settings = PAPERS.get(name, (name, {}))
    return {**settings, **values, "method": method}


def method_class(name: str) -> "type[Method]":
    module, title, _ = METHODS[checks.choice("method", name, METHODS)]
    kind: type[Method] = getattr(import_module(module), title)
    return kind


def make_method(name: str, settings: Mapping[str, Any] | None = None) -> "Method":
    """The named method. What the name stands for (`fss`: sparsity 0.5) wins over `settings`."""
    settings = spelled_out({**(settings or {}), "method": name})
    name = settings.pop("method")
    kind = method_class(name)
    allowed = [field.name for field in fields(kind)]
    for key in settings:
        if key not in allowed:
            raise unknown(f"setting for {name}:", key, allowed)
    return kind(**{**settings, **METHODS[name][2]})


def as_method(method: "Method | str | None") -> "Method":
    """The `method` argument of a public function as a `Method`."""
    from foci.scans.method import Method

    if method is None or isinstance(method, str):
        return make_method(method or DEFAULT)
    if not isinstance(method, Method):
        raise InputError(
            f"method must be a name such as 'gfss', or settings such as foci.SubsetSums(), "
            f"not {method!r}."
        )
    return method
