"""What locsymp raises and warns, and the checks of settings that every part shares."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the remedy."""


class TrustWarning(UserWarning):
    """A result was computed, but there is a stated reason not to rely on it."""


class Interrupted(Exception):
    """A signal stopped training; the checkpoint is complete."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as an int. A float such as 2e5 counts if it is whole."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, but is {value!r}.")
    return int(value)


def positive_number(name: str, value: Any, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < math.inf or (or_zero and number == 0)):
        wanted = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{name} must be {wanted}, but is {value!r}.")
    return number


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    if value not in list(choices):
        spelled = [str(choice) for choice in choices]
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(str(value), spelled, n=1))
        raise InputError(f"{name} must be one of {', '.join(spelled)}, but is {value!r}.{hint}")
    return value
