"""The settings of MBSS, FSS and GFSS."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

from foci.data.counts import Counts
from foci.scans.count_model.events import Weights, checked_region_prior
from foci.scans.count_model.method import CountModelMethod
from foci.support import checks
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.scans.subset_sums.scanner import SubsetSumsScanner

Likelihood = Literal["auto", "dynamic", "gamma"]
KINDS = ("sudden", "sustained", "region-wide")


@dataclass(frozen=True, kw_only=True)
class SubsetSums(CountModelMethod):
    """The multivariate Bayesian scan over all subsets of each neighbourhood.

    An outbreak has a centre and a neighbourhood size, and affects each location of that
    neighbourhood with the probability `sparsity`: 1 is MBSS, 0.5 is FSS, a distribution is GFSS.

    max_size: the most locations in a neighbourhood, its centre included.
    centres: id -> prior weight, 0 for a location not named; equal by default.
    sizes: the prior of the size, cut off at `max_size`; equal by default.
    count_empty: use the papers' prior, in which an outbreak may affect no location.
    likelihood: "dynamic" is the dynamic baseline's own, and "gamma" is the papers' Gamma model
        around any baseline. "auto" is "gamma" if `null` is given or the baseline is another.
        With "dynamic", `null` only describes the counts, and is not used.
    kinds: the prior weights of "sudden", "sustained" and "region-wide" outbreaks, for the dynamic
        likelihood. A kind that is not named is not looked for.
    """

    max_window: int = 4
    severities: Weights = field(
        default_factory=lambda: {0.2: 3, 0.6: 3, 1.6: 3, 4: 3, 12: 3, 50: 2, 400: 1}
    )
    max_size: int = 20
    sparsity: Weights = (0.5, 1.0)
    centres: Mapping[str, float] | None = None
    sizes: Weights | None = None
    count_empty: bool = False
    likelihood: Likelihood = "auto"
    kinds: Mapping[str, float] = field(
        default_factory=lambda: {"sudden": 0.9, "sustained": 0.08, "region-wide": 0.02}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("max_size", checks.whole("max_size", self.max_size))
        checks.flag("count_empty", self.count_empty)
        checks.choice("likelihood", self.likelihood, get_args(Likelihood))
        kinds = {
            checks.choice("kind", kind, KINDS): checks.number(f"kinds.{kind}", weight, least=0)
            for kind, weight in checks.table("kinds", self.kinds, "{ sudden = 1 }").items()
        }
        if not any(kinds.values()):
            raise InputError("kinds needs a weight above 0 for at least one kind of outbreak.")
        self._set("kinds", kinds)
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
