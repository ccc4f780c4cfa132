"""The one error and the one warning that users meet."""

from collections.abc import Collection
from numbers import Integral


class BayesPPError(ValueError):
    """A problem that the user can put right. The message says where, what, and the remedy.

    It is a subclass of `ValueError`.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> try:
    ...     bp.Spec(n_components=-1)
    ... except bp.BayesPPError as error:
    ...     print(error)
    n_components is -1. Give a whole number, 0 or more.
    """


class BayesPPWarning(UserWarning):
    """A result was returned, but should not be trusted as it stands.

    It is a subclass of `UserWarning`.

    Examples
    --------
    To stop a script at the first doubtful result, turn these warnings into errors:

    >>> import warnings
    >>> import bayes_pp as bp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", bp.BayesPPWarning)
    ...     station = bp.simulate(n_days=50, rate=30, seed=0)
    ...     fit = bp.fit_station(station, bp.Spec(n_components=0))
    >>> fit.converged
    True
    """


def explained(error: Exception) -> str:
    """An error as a sentence, for a step whose failure does not end the work."""
    if isinstance(error, BayesPPError):
        return str(error)
    detail = f"{type(error).__name__}: {error}".rstrip(": .")
    return f"The step failed unexpectedly ({detail})."


def require_choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise BayesPPError(f"{name} is {value!r}. Choose one of: {', '.join(options)}.")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise BayesPPError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def require_probability(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise BayesPPError(f"{name} is {value!r}. Give a number between 0 and 1.")
