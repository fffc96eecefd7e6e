"""Checks of the numbers that users give, which the command line makes without JAX."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from jatom.errors import InputError
from jatom.species.selection import MAX_CASES


def check_cases(*lengths: int) -> None:
    """Refuse a batch, or a grid with these axes, that is empty or past the limit."""
    if not 0 < math.prod(lengths) <= MAX_CASES:
        raise InputError(
            f"a call holds at least 1 and at most {MAX_CASES:,} cases, not {math.prod(lengths):,}: "
            "take fewer atoms or values, or split it up"
        )


def check_range(name: str, value: object, low: float, high: float, whole: bool = False) -> None:
    """Refuse a value that is not a number, or a `whole` one, from `low` to `high`."""
    kind = numbers.Integral if whole else numbers.Real
    if not (isinstance(value, kind) and math.isfinite(value) and low <= float(value) <= high):
        number = "a whole number" if whole else "a number"
        raise InputError(f"{name} = {value!r}: it must be {number} from {low:g} to {high:g}")


def check_weights(weights: Sequence[float], atoms: int) -> None:
    """Refuse weights that do not suit a shared fit of so many atoms."""
    if len(weights) != atoms:
        raise InputError(
            f"weights takes one number for each atom, not {len(weights)} for {atoms} atoms"
        )
    if not (all(0 <= weight < math.inf for weight in weights) and any(weights)):
        raise InputError("weights must be finite, not negative and not all zero")


def check_bounds(name: str, bounds: Any, starts: Iterable[float]) -> tuple[float, float]:
    """Return the pair as numbers, with infinities in place of None."""
    try:
        low, high = bounds
        low = float(-math.inf if low is None else low)
        high = float(math.inf if high is None else high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} must be a pair (lower, upper)") from None
    if not low < high:
        raise InputError(f"the bounds of {name} leave no room: {low:g} is not below {high:g}")
    if not all(low <= start <= high for start in starts):
        raise InputError(f"{name} starts outside its bounds, {low:g} to {high:g}: set it within")
    return low, high
