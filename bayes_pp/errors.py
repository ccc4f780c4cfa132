"""The one error and the one warning that users meet."""

from collections.abc import Collection
from numbers import Integral


class BayesPPError(ValueError):
    """A problem the user can put right. The message says where, what, and the remedy."""


class BayesPPWarning(UserWarning):
    """A result was returned, but should not be trusted as it stands."""


def require_choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise BayesPPError(f"{name} is {value!r}. Choose one of: {', '.join(options)}.")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise BayesPPError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def require_probability(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise BayesPPError(f"{name} is {value!r}. Give a number between 0 and 1.")
