"""Checks of the arrays that the public functions take."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from foci.support.arrays import Floats
from foci.support.errors import InputError


def checked_array(name: str, value: ArrayLike, shapes: Mapping[int, str]) -> Floats:
    """Numbers that are finite or NaN. `shapes` names the axes for each number of them."""
    wanted = " or ".join(shapes.values())
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with the shape {wanted}.") from None
    if array.ndim not in shapes or not array.size:
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}.")
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value. Give a number, or NaN if it is missing.")
    return array


def checked_vector(name: str, value: ArrayLike, length: int) -> Floats:
    vector = checked_array(name, value, {1: f"({length},)"})
    if len(vector) != length or np.isnan(vector).any():
        raise InputError(f"{name} must have the length {length}, and no missing value.")
    return vector
