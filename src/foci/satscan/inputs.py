"""The counts that a parameter file names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.io.risk.census import pop_census
from foci.io.risk.populations import with_census
from foci.io.satscan.cases import Records, read_records, tabulate, with_controls
from foci.io.satscan.records import is_empty
from foci.io.tables.table import Column
from foci.satscan.geography import ALL, Geography
from foci.satscan.parameters import Parameters
from foci.satscan.paths import source_of
from foci.satscan.timing import precision_of
from foci.support.arrays import Floats
from foci.support.errors import InputError

_CHECKS = {0: "strict", 1: "relaxed"}


class Inputs(NamedTuple):
    """Each data set that has cases is a stream of `data`, and keeps its number in `numbers`.

    named: how many data sets the file names. populations: (N, M) means over time, if any.
    """

    data: Counts
    numbers: list[int]
    named: int
    populations: Floats | None


def is_strict(parameters: Parameters, key: str) -> bool:
    return not parameters.choice(key, _CHECKS, 0)


def read_inputs(
    parameters: Parameters, periods: Periods, geography: Geography, score: str
) -> Inputs:
    found = (re.fullmatch(r"casefile([2-9]|[1-9]\d+)", key) for key in parameters.values)
    numbers = [1, *sorted(int(match[1]) for match in found if match and parameters.text(match[0]))]
    suffixes = {number: str(number) if number > 1 else "" for number in numbers}
    if len(numbers) > 1:
        parameters.choice("MultipleDataSetsPurposeType", {0: "multivariate"}, 0)
    filled = [n for n in numbers if not is_empty(source_of(parameters, "CaseFile" + suffixes[n]))]
    peopled = not geography.pooled or any(
        parameters.text("PopulationFile" + suffixes[number]) for number in filled or numbers
    )
    sets = {
        number: _data_set(parameters, suffixes[number], periods, geography, score, peopled)
        for number in filled or numbers
    }
    if len(sets) < len(numbers):
        template = "Only {kept} of the {named} data sets have cases; the others were left out."
        parameters.note("empty-data-set", template, kept=len(sets), named=len(numbers))
    people = [each.locations.population for each in sets.values() if each.exposure is not None]
    populations = np.array(people).T if people else None
    return Inputs(_side_by_side(list(sets.values())), list(sets), len(numbers), populations)


def _data_set(
    parameters: Parameters,
    suffix: str,
    periods: Periods,
    geography: Geography,
    score: str,
    peopled: bool,
) -> Counts:
    """peopled: the Poisson model has populations. A purely temporal analysis can do without."""
    strict = {
        "strict_times": is_strict(parameters, "StudyPeriodCheckType"),
        "strict_places": is_strict(parameters, "GeographicalCoordinatesCheckType"),
    }

    def placed(column: Column) -> Column:
        return column.distinct(pa.repeat(ALL, len(column.values))) if geography.pooled else column

    def records(key: str) -> Records:
        found = read_records(source_of(parameters, key + suffix), precision_of(parameters), periods)
        if found.covariates and score == "bernoulli":
            template = "{file} has further columns, which the Bernoulli model does not use."
            parameters.note("unused-columns", template, file=found.location.table.name)
            found = replace(found, covariates=())
        return replace(found, location=placed(found.location))

    data, categories = tabulate(records("CaseFile"), periods, geography.locations, **strict)
    if score == "bernoulli":
        controls, _ = tabulate(records("ControlFile"), periods, geography.locations, **strict)
        return with_controls(data, controls)
    if score == "permutation":
        return data
    if not peopled:
        if categories[0]:
            raise InputError(
                f"{parameters.text('CaseFile' + suffix)} has further columns, and covariates need "
                "a PopulationFile. Add one, or remove them."
            )
        return data
    census = pop_census(source_of(parameters, "PopulationFile" + suffix), periods)
    if len(census.covariates) != len(categories[0]) and not categories[0]:
        template = "The cases have no covariates, so the population's are added up."
        parameters.note("covariates-added-up", template)
    return with_census(data, replace(census, location=placed(census.location)), categories)


def _side_by_side(sets: Sequence[Counts]) -> Counts:
    if len(sets) == 1:
        return sets[0]
    names = [each.streams[0] for each in sets]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    layers = {
        name: np.concatenate([getattr(each, name) for each in sets], axis=-1)
        for name in ("values", "exposure", "controls")
        if getattr(sets[0], name) is not None
    }
    if any(each.strata is not None for each in sets):
        parts = [each.values[None] if each.strata is None else each.strata for each in sets]
        layers["strata"] = np.zeros((max(map(len, parts)), *layers["values"].shape))
        for stream, part in enumerate(parts):
            layers["strata"][: len(part), ..., stream] = part[..., 0]
    accounts = [each.account for each in sets]
    return replace(
        sets[0],
        streams=tuple(names),
        account=Account(
            sum(account.rows for account in accounts),
            sum(account.cases_used for account in accounts),
            dict(sum((Counter(account.set_aside) for account in accounts), Counter())),
        ),
        warnings=tuple(warning for each in sets for warning in each.warnings),
        **layers,  # type: ignore[arg-type]
    )
