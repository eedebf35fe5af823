"""Choosing the size of reported clusters by the Gini coefficient (Han et al. 2016)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from foci.scans.frequentist.circles.candidates import Candidate, ranked
from foci.scans.frequentist.circles.rules import TIE
from foci.scans.frequentist.circles.search import CircleSearch
from foci.scans.frequentist.circles.selection import thinned
from foci.scans.frequentist.p_values import monte_carlo_p
from foci.support.arrays import Floats

_FEWEST_REPLICATES = 99  # with fewer, every cluster counts in the coefficient


class GiniChoice(NamedTuple):
    """The clusters, strongest first; those that Gini's limit marks; each limit's coefficient."""

    clusters: list[Candidate]
    marked: set[Candidate]
    coefficients: dict[float, float]


def choose_by_gini(
    search: CircleSearch, maxima: Floats | None, coefficient: Callable[[list[Floats]], float]
) -> GiniChoice:
    """The usual clusters under the largest limit, joined by those under the best limit."""
    method, hoods = search.method, search.hoods

    def counts(one: Candidate) -> bool:
        if maxima is None or len(maxima) < _FEWEST_REPLICATES:
            return True
        return monte_carlo_p(one.score, maxima) < method.gini_p_value

    def members(one: Candidate) -> bytes:
        return np.sort(hoods.members[one.row, : one.size]).tobytes()

    limit = method.reported_share or method.max_share
    shares = [share for share in method.gini_shares if share <= limit * (1 + TIE)] or [limit]
    offered = {share: search.candidates(True, share) for share in shares}
    lists = {share: thinned(of, hoods, "no-overlap", len(of)) for share, of in offered.items()}
    gini = {
        share: coefficient([search.sums(one).sum(axis=1) for one in of if counts(one)])
        for share, of in lists.items()
    }
    best = next(share for share in shares if gini[share] >= max(gini.values()) - TIE)
    chosen = shares if method.gini == "all" else [best if gini[best] else shares[-1]]
    added = {members(one): one for share in chosen for one in lists[share]}
    usual = []
    if method.secondary != "none":
        usual = thinned(offered[shares[-1]], hoods, method.secondary, method.max_clusters)
    known = set(map(members, usual))
    merged = ranked([*usual, *(one for key, one in added.items() if key not in known)])
    first = {members(one): one for one in reversed(merged)}
    marked = {first[key] for key in added if counts(first[key])}
    return GiniChoice(merged[: method.max_clusters], marked, gini)


def gini_coefficient(pieces: Iterable[Floats], whole: Floats) -> float:
    """Of the Lorenz curve of disjoint clusters and the rest of the `whole`: (cases, expected)."""
    inside = np.array(list(pieces)).reshape(-1, 2)
    if not len(inside):
        return 0.0
    shares = np.vstack([inside, whole - inside.sum(axis=0)]) / whole
    cases, expected = shares[np.argsort(np.arctan2(*shares.T), kind="stable")].T
    return float(1 - expected @ (2 * cases.cumsum() - cases))
