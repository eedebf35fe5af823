"""foci's errors and warnings, with advice that the user of a parameter file can take."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from foci.support.errors import InputError
from foci.support.notices import Notice

_KEYS = {
    "Raise max_share": "Raise MaxSpatialSizeInPopulationAtRisk",
    "replicates = 0": "MonteCarloReps=0",
    "call the columns x and y": "set CoordinatesType=0",
    " If they are in two states, give both files a column 'state'.": "",
}
_SMALLER = re.compile(r"Set [\w ,]*max_size[\w ,]*max_radius\.")
_DISTANCE = "Set UseDistanceFromCenterOption=y, and a smaller MaxSpatialSizeInDistanceFromCenter."
# The last clause, or the last sentence, if it asks for a flag of `foci scan`.
_FLAGGED = re.compile(r"(, or |, and |; if |\. [A-Z])((?!, or |, and )[^.;])* --[a-z][^.]*\.?$")


def _reworded(text: str) -> str:
    for ours, theirs in _KEYS.items():
        text = text.replace(ours, theirs)
    return _FLAGGED.sub(".", _SMALLER.sub(_DISTANCE, text))


def reworded(warning: str) -> str:
    return warning.reworded(_reworded) if isinstance(warning, Notice) else warning


@contextmanager
def rewording_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (_reworded(str(error)),)
        raise
