"""The one error and the one warning that users see."""

import difflib
import math
import warnings
from collections.abc import Iterable
from enum import StrEnum
from numbers import Real
from typing import TypeVar

_Choice = TypeVar("_Choice", bound=StrEnum)


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class LongevityWarning(UserWarning):
    """The result stands, but rests on something the user should know."""


def warn(message: str) -> None:
    """Issue a warning. A deal's result keeps every one issued while it runs."""
    warnings.warn(message, LongevityWarning, stacklevel=3)


def unknown(what: str, given: object, known: Iterable[str]) -> InputError:
    """The error for an unknown name, with the nearest known one."""
    names = list(known)
    word = str(given).lower()
    # A name cut short is nearer to its long forms than to another short name.
    longer = [name for name in names if len(word) > 3 and name.startswith(word)]
    nearest = difflib.get_close_matches(word, longer or names, n=1, cutoff=0 if longer else 0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {what} '{given}'.{hint} Use one of: {', '.join(names)}.")


def choice(kind: type[_Choice], given: object, what: str) -> _Choice:
    """The enum member that a user named."""
    try:
        return kind(str(given))
    except ValueError:
        raise unknown(what, given, [member.value for member in kind]) from None


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False, hint: str = ""
) -> float:
    """A finite number from ``low`` to ``high``, or strictly ``above`` low."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > low if above else number >= low) and number <= high:
            return number
    bounds = [f"{'above' if above else 'at least'} {low:,.10g}"] if low > -math.inf else []
    bounds += [f"at most {high:,.10g}"] if high < math.inf else []
    wanted = " ".join(["a number", " and ".join(bounds)]).strip()
    raise InputError(f"{name} is {value!r}; give {wanted}. {hint}".strip())


def check_whole(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """A whole number from ``low`` to ``high``."""
    number = check_number(name, value, low, high)
    if not number.is_integer():
        raise InputError(f"{name} is {value!r}; give a whole number.")
    return int(number)


def check_rate(name: str, value: object, low: float = -0.5, high: float = 0.5) -> float:
    """A rate as a decimal. One outside the range is nearly always a percentage."""
    return check_number(name, value, low, high, hint="Rates are decimals: write 0.03 for 3%.")
