"""The settings of MBSS, FSS and GFSS."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from foci.data.counts import Counts
from foci.scans.count_model.events import Weights, checked_region_prior
from foci.scans.count_model.method import CountModelMethod
from foci.support import checks

if TYPE_CHECKING:
    from foci.scans.subset_sums.scanner import SubsetSumsScanner


@dataclass(frozen=True, kw_only=True)
class SubsetSums(CountModelMethod):
    """The multivariate Bayesian scan over all subsets of each neighbourhood.

    An outbreak has a centre and a neighbourhood size, and affects each location of that
    neighbourhood with the probability `sparsity`: 1 is MBSS, 0.5 is FSS, a distribution is GFSS.

    max_size: the most locations in a neighbourhood, its centre included.
    centres: id -> prior weight, 0 for a location not named; equal by default.
    sizes: the prior of the size, cut off at `max_size`; equal by default.
    count_empty: use the papers' prior, in which an outbreak may affect no location.
    """

    max_size: int = 30
    sparsity: Weights = (0.5, 0.75, 1.0)
    centres: Mapping[str, float] | None = None
    sizes: Weights | None = None
    count_empty: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("max_size", checks.whole("max_size", self.max_size))
        checks.flag("count_empty", self.count_empty)
        sparsity = checks.weights("sparsity", self.sparsity, above=0, most=1)
        for name, value in checked_region_prior(sparsity, self.centres, self.sizes).items():
            self._set(name, value)

    @property
    def name(self) -> str:
        values = tuple(checks.weights("sparsity", self.sparsity))
        return "mbss" if values == (1.0,) else "fss" if values == (0.5,) else "gfss"

    def bind(self, data: Counts) -> "SubsetSumsScanner":
        from foci.scans.subset_sums.scanner import SubsetSumsScanner

        return SubsetSumsScanner(self, data)
