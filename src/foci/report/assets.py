"""Files that other packages carry: scripts for the page, and fonts for the picture."""

from importlib.util import find_spec
from pathlib import Path

from foci.support.errors import InputError


def package_folder(module: str, distribution: str) -> Path:
    """The folder of an installed package, which is not imported."""
    try:
        found = find_spec(module)
    except ModuleNotFoundError:
        found = None
    if found is None or found.origin is None:
        raise InputError(f"The report needs a missing package. Run: pip install {distribution}")
    return Path(found.origin).parent
