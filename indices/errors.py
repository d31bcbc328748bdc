"""The one error and the one warning that users see, and the checks that raise them."""

import difflib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from numbers import Real
from typing import Any, TypeVar

_Choice = TypeVar("_Choice", bound=StrEnum)
_T = TypeVar("_T")


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class LongevityWarning(UserWarning):
    """The result stands, but rests on something the user should know. ``args[0]`` is a ``Note``."""


class Severity(StrEnum):
    """A note informs, a caution qualifies every figure, and a warning asks the user to check something."""

    NOTE = "note"
    CAUTION = "caution"
    WARNING = "warning"


class Code(StrEnum):
    """What a note or a warning is about. Programs should test this, because the wording may change."""

    ASSUMED = "assumed"
    DOUBTFUL_DATA = "doubtful-data"
    DOUBTFUL_MODEL = "doubtful-model"
    DOUBTFUL_TERMS = "doubtful-terms"
    FEW_SCENARIOS = "few-scenarios"
    LEFT_OUT = "left-out"
    MADE_UP = "made-up"
    NO_BASIS_RISK = "no-basis-risk"
    NO_EFFECT = "no-effect"
    NOT_AS_RECORDED = "not-as-recorded"
    NOT_READ = "not-read"
    OTHER = "other"
    TITLE = "title"

    def warn(self, text: str) -> None:
        """Issue a warning. A deal's result keeps every one issued while it runs."""
        note = Note(text, self, Severity.WARNING)
        for heard in _listeners.get():
            heard.append(note)
        warnings.warn(LongevityWarning(note), stacklevel=3)


class Note(str):
    """A sentence for the user, with a ``code`` and a ``severity`` for programs."""

    code: Code
    severity: Severity

    def __new__(cls, text: str, code: Code = Code.ASSUMED, severity: Severity = Severity.NOTE) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.severity = code, severity
        return note


_listeners: ContextVar[tuple[list[Note], ...]] = ContextVar("listeners", default=())


@contextmanager
def listening(*, alone: bool = False) -> Iterator[list[Note]]:
    """The warnings that concern a block: those that it issues, and those of any ``remembered`` work that it uses.

    Outer listeners hear them too, unless this one listens ``alone``.
    """
    heard: list[Note] = []
    token = _listeners.set((heard,) if alone else (*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)


def remembered(known: dict[Any, Any], key: object, compute: Callable[[], _T]) -> _T:
    """Work that is done once for a key. Its warnings are issued once too, but every later listener hears them."""
    if key in known:
        for heard in _listeners.get():
            heard += known[key][1]
    else:
        with listening() as notes:
            known[key] = compute(), notes
    found: _T = known[key][0]
    return found


def with_code(notes: Iterable[str], *codes: Code) -> list[str]:
    return [note for note in notes if isinstance(note, Note) and note.code in codes]


def as_records(notes: Iterable[str]) -> list[dict[str, str]]:
    """Notes and warnings for a result's JSON."""
    coded = (note if isinstance(note, Note) else Note(note) for note in notes)
    return [{"code": note.code.value, "severity": note.severity.value, "text": str(note)} for note in coded]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where any bad input lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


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
    style = ".10g" if "year" in name.lower() else ",.10g"
    bounds = [f"{'above' if above else 'at least'} {low:{style}}"] if low > -math.inf else []
    bounds += [f"at most {high:{style}}"] if high < math.inf else []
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


def check_kind(name: str, value: object, kind: Any, remedy: str) -> None:
    """An argument must be an instance of ``kind``, a class or a union of them."""
    if not isinstance(value, kind):
        given = f"the class {value.__name__}" if isinstance(value, type) else f"of type {type(value).__name__}"
        raise InputError(f"{name} is {given}. {remedy}")


def check_ends(name: str, value: Any, such_as: object = None) -> tuple[Any, Any]:
    """The two ends of a range. A longer list is refused, because its middle would be passed over."""
    pair = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 1
    if not pair or len(value) != 2:
        how = "the lower first" if such_as is None else f"such as {such_as}"
        raise InputError(f"{name} is {value!r}; give the two ends of a range, {how}.")
    low, high = value
    return low, high
