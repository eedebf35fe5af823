"""Paths as users write them."""

import os
from pathlib import Path


def as_path(path: str | os.PathLike[str]) -> Path:
    """`path`, with a leading `~` as the home folder.

    `Path.expanduser` would fail on a name such as `~counts.csv`, which names no user.
    """
    given = Path(path)
    if given.parts[:1] != ("~",) and len(given.parts) < 2:
        return given
    return Path(os.path.expanduser(given))  # noqa: PTH111
