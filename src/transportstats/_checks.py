"""Argument checks that the five methods share, so that they refuse bad input in the same words."""

from collections.abc import Collection
from datetime import date
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from transportstats._words import counted

FloatArray: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def finite_array(name: str, values: Any, ndim: int | None = 1) -> FloatArray:
    """``values`` as finite floats with ``ndim`` dimensions (any number if None)."""
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        masked = counted(np.ma.count_masked(values), "masked value")
        raise ValueError(f"{name} has {masked}; remove or fill them")
    try:
        raw = np.asarray(values)
        dated = raw.size and isinstance(raw.flat[0], date)  # times with a zone come as objects
        array = None if dated or raw.dtype.kind in "mMc" else np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers ({error}); convert or remove the other entries"
        ) from None
    if array is None:
        raise ValueError(
            f"{name} holds dates, durations or complex values; convert them to plain numbers"
        )
    if ndim is not None and array.ndim != ndim:
        raise ValueError(
            f"{name} must have {counted(ndim, 'dimension')} but has shape {array.shape}; "
            "reshape it or pick a column"
        )
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise ValueError(
            f"{name} has {counted(bad.size, 'NaN or infinite value')}, the first at position "
            f"{bad[0]}; remove or correct them"
        )
    return array


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a ``value`` that is not among ``options``."""
    if not any(value is option or (np.isscalar(value) and value == option) for option in options):
        raise ValueError(
            f"{name}={value!r} is not known; choose one of {', '.join(map(repr, options))}"
        )


def fraction(name: str, value: Any) -> float:
    """A number strictly between 0 and 1, such as a confidence level."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name}={value!r} must lie strictly between 0 and 1; write 95% as 0.95")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name}={value!r} is out of range; pass a finite number above zero")
    return float(value)


def count(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(
            f"{name}={value!r} is out of range; pass a whole number of at least {minimum}"
        )
    return int(value)


def generator(name: str, seed: Any) -> np.random.Generator:
    """NumPy's generator for a ``seed``."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name}={seed!r} is not a seed; pass a whole number from 0 up, a Generator or None"
        ) from None
