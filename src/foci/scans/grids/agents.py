"""The agent-based model of Sverchkov, Jiang and Cooper (2012), with the paper's values.

In each period a person in an outbreak of frequency F visits with its disease with probability F.
Anyone else visits for another reason with probability K. A visit has one complaint.
"""

from collections.abc import Mapping
from typing import Any

from foci.support import checks
from foci.support.errors import InputError

Complaints = Mapping[str, Mapping[str, float]]

VISIT_RATE = 3.904e-4  # K
FREQUENCIES = tuple(6.5e-4 * step / 11 for step in range(1, 12))  # F: even over (0, 6.5e-4]
COMPLAINTS: Complaints = {
    "cough": {"outbreak": 0.335, "other": 0.025},
    "fever": {"outbreak": 0.4, "other": 0.036},
    "other": {"outbreak": 0.265, "other": 0.939},
}
# The ranges of F from which the paper draws its simulated outbreaks.
FREQUENCY_RANGES = {
    "low": (0.0, 5.91e-5),
    "mid": (5.91e-5, 3.55e-4),
    "high": (3.55e-4, 6.5e-4),
    "very high": (6.5e-4, 0.5),
}

_CAUSES = ("outbreak", "other")
_EXAMPLE = "{ outbreak = 0.335, other = 0.025 }"


def checked_complaints(value: Any) -> dict[str, dict[str, float]]:
    """The `complaints` setting: stream -> P(this complaint) for each cause of a visit."""
    checked = {}
    for stream, shares in checks.table("complaints", value, f"cough = {_EXAMPLE}").items():
        name = f"complaints.{stream}"
        if set(checks.table(name, shares, _EXAMPLE)) != set(_CAUSES):
            raise InputError(f"{name} needs outbreak and other and nothing else: {_EXAMPLE}.")
        checked[str(stream)] = {
            "outbreak": checks.number(f"{name}.outbreak", shares["outbreak"], least=0, most=1),
            "other": checks.number(f"{name}.other", shares["other"], above=0, most=1),
        }
    for cause in _CAUSES:
        total = sum(shares[cause] for shares in checked.values())
        if not 0 < total <= 1 + 1e-6:
            raise InputError(
                f"The complaints' values of {cause!r} add up to {total:g}. They are shares of "
                "visits, so make their sum above 0 and at most 1."
            )
    return checked
