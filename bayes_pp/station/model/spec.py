"""What to fit."""

import json
import math
import tomllib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_pp.errors import BayesPPError, require_choice, require_count
from bayes_pp.events.station import HOURS, checked_interval
from bayes_pp.station.model.basis import BUILDERS, Basis, make_basis
from bayes_pp.station.model.estimator_table import ESTIMATORS, PAPER, RANDOM_EFFECTS, Estimator

MOST_KNOTS = 200
# Characters outside comments. The parser's work grows with the square of a key's depth.
LONGEST_MODEL_FILE = 5000
# A penalty gives the same smoothness in any unit of time if it scales by this power of the unit.
PENALTY_POWERS = {"mean_penalty": 3, "component_penalty": 4}
SWITCHES = ("learn_loading_size", "fine_scale")  # on unless turned off


class DefaultPenalty(float):
    """A penalty that the user did not give. Its value is for hours, until `for_interval`."""


@dataclass(frozen=True)
class Spec:
    """What to fit: the basis, the penalties, the number of components and the estimator.

    A penalty that you give is used as it is, by every function that takes a spec. One that you
    leave out is rescaled from [0, 24] to the events' interval, so that the smoothness does not
    depend on the unit of time, and a fit's `spec` shows that value. Under random effects, a spec
    that gives neither penalty learns both. docs/method.md defines the model.

    Parameters
    ----------
    n_components : int
        The number of components, p. Zero fits the mean curve alone.
    n_knots : int
        The number of equally spaced knots inside the interval, from 1 to 200.
    mean_penalty : float
        The roughness penalty on the mean, xi1. It scales as (time unit)^3.
    component_penalty : float
        The roughness penalty on the components, xi2. It scales as (time unit)^4.
    estimator : str
        ``"paper"`` maximises the penalised likelihood one component at a time. ``"joint"``
        maximises it all at once, which converges only on dense data. ``"random-effects"`` gives the
        scores a Gaussian prior, and approximates the posterior by variational inference.
    basis : str
        ``"bspline"`` is cubic splines with equal values at the interval's two ends. ``"periodic"``
        also matches two derivatives there. ``"fourier"`` is sines and cosines. ``"free"`` is cubic
        splines whose ends are not tied, for an interval that does not wrap around like a day.
    variance_share : float, optional
        If given, each station keeps the fewest components, up to `n_components`, whose scores hold
        this share of the variance.
    learn_penalties : bool, optional
        True gives both penalties log-normal priors, centred on the values above, and needs random
        scores. False holds them at those values. By default they are learned only if the estimator
        is ``"random-effects"`` and you gave neither.
    learn_loading_size : bool
        With random scores, whether each loading's size is learned under a heavy-tailed prior. If
        not, each is expected to move the log-intensity by about 0.3.
    fine_scale : bool
        Whether the mean curve gets a fine-scale part, whose size is learned. This applies to the
        posterior with random scores, as in `sample` and `compare`, and not to point estimates.
    design_effect : float, optional
        The factor, 1 or more, by which events in groups raise the variance of a count. The default
        estimates it from the events, and 1 turns it off. It applies where `fine_scale` does.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import bayes_pp as bp
    >>> spec = bp.Spec(n_components=3, estimator="random-effects")
    >>> spec.n_knots
    10
    >>> replace(spec, basis="periodic").basis  # a spec is frozen, so change a copy
    'periodic'
    """

    n_components: int = 6
    n_knots: int = 10
    mean_penalty: float = DefaultPenalty(0.01)
    component_penalty: float = DefaultPenalty(0.1)
    estimator: str = PAPER
    _: KW_ONLY
    basis: str = "bspline"
    variance_share: float | None = None
    learn_penalties: bool | None = None
    learn_loading_size: bool = True
    fine_scale: bool = True
    design_effect: float | None = None

    def __eq__(self, other: object) -> bool:
        return _meaning(self) == _meaning(other) if isinstance(other, Spec) else NotImplemented

    def __hash__(self) -> int:
        return hash(_meaning(self))

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, ESTIMATORS)
        require_choice("basis", self.basis, BUILDERS)
        for name, least in (("n_components", 0), ("n_knots", 1)):
            require_count(name, getattr(self, name), least)
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.n_knots > MOST_KNOTS:
            raise BayesPPError(f"n_knots is {self.n_knots}. Give {MOST_KNOTS} or fewer.")
        for name in PENALTY_POWERS:
            if not 0 <= _number(getattr(self, name)) < math.inf:
                raise BayesPPError(f"{name} is {getattr(self, name)!r}. Give a number, 0 or more.")
            if not isinstance(getattr(self, name), DefaultPenalty):
                object.__setattr__(self, name, float(getattr(self, name)))
        if self.variance_share is not None:
            if not 0 < _number(self.variance_share) <= 1:
                raise BayesPPError(
                    f"variance_share is {self.variance_share!r}. Give a share such as 0.9."
                )
            object.__setattr__(self, "variance_share", float(self.variance_share))
        for name in SWITCHES if self.learn_penalties is None else (*SWITCHES, "learn_penalties"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise BayesPPError(f"{name} is {getattr(self, name)!r}. Give true or false.")
            object.__setattr__(self, name, bool(getattr(self, name)))
        if self.design_effect is not None:
            if not 1 <= _number(self.design_effect) < math.inf:
                raise BayesPPError(
                    f"design_effect is {self.design_effect!r}. Give a number, 1 or more, or leave "
                    "it out to have it estimated."
                )
            object.__setattr__(self, "design_effect", float(self.design_effect))
        size = basis_for(self, (0.0, 1.0)).size
        if self.n_components > size:
            raise BayesPPError(
                f"n_components is {self.n_components}, but this basis has only {size} functions. "
                "Use fewer components or more knots."
            )

    @classmethod
    def from_toml(cls, path: str | Path) -> "Spec":
        """Read a spec from a TOML file.

        Parameters
        ----------
        path : str or Path
            A file whose keys are this class's parameters, in lines such as ``n_components = 6``.

        Returns
        -------
        Spec
            The file's settings, with the default for each key that it lacks.
        """
        settings = _flat_toml(path)
        known = [field.name for field in fields(cls)]
        if unknown := [key for key in settings if key not in known]:
            raise BayesPPError(
                f"{path}: unknown key {', '.join(map(repr, unknown))}. "
                f"The keys are: {', '.join(known)}."
            )
        try:
            return cls(**settings)
        except BayesPPError as error:
            raise BayesPPError(f"{path}: {error}") from error

    def basis_functions(self, t: ArrayLike, interval: tuple[float, float]) -> np.ndarray:
        """Evaluate the basis in which `build_model` holds its curves.

        The functions are orthonormal and come smoothest first, starting with the constant. So
        ``spec.basis_functions(t, station.interval) @ model["mean"]`` is the mean curve at `t`.

        Parameters
        ----------
        t : array_like
            Times within the interval.
        interval : tuple of float
            The events' interval.

        Returns
        -------
        numpy.ndarray
            The values: time x function.
        """
        return basis_for(self, checked_interval(interval))(t)


def checked_spec(spec: Spec | None) -> Spec:
    if not isinstance(spec, Spec | None):
        raise BayesPPError(f"Expected a Spec, but got a {type(spec).__name__}. Pass bp.Spec(...).")
    return spec or Spec()


def learns_penalties(spec: Spec) -> bool:
    if spec.learn_penalties is not None:
        return spec.learn_penalties
    left_out = all(isinstance(getattr(spec, name), DefaultPenalty) for name in PENALTY_POWERS)
    return left_out and estimator_of(spec).random_scores


def for_interval(spec: Spec, interval: tuple[float, float]) -> Spec:
    """The same model with nothing left implicit: plain penalties, and whether they are learned."""
    unit = (interval[1] - interval[0]) / (HOURS[1] - HOURS[0])
    explicit: dict[str, Any] = {
        name: float(f"{getattr(spec, name) * unit**power:.12g}")
        for name, power in PENALTY_POWERS.items()
        if isinstance(getattr(spec, name), DefaultPenalty)
    }
    if explicit and learns_penalties(spec):
        explicit["learn_penalties"] = True
    return replace(spec, **explicit) if explicit else spec


def sampled_spec(
    spec: Spec, interval: tuple[float, float], learn_penalties: bool | None = None
) -> Spec:
    """The spec with random scores. Its penalties stay held or learned, unless that is given."""
    spec = replace(for_interval(spec, interval), estimator=RANDOM_EFFECTS)
    return spec if learn_penalties is None else replace(spec, learn_penalties=learn_penalties)


def saved_spec(settings: Mapping[str, Any]) -> Spec:
    """The spec of a saved fit. Where a file does not say, random effects learned the penalties."""
    spec = Spec(**settings)
    if "learn_penalties" not in settings and estimator_of(spec).random_scores:
        return replace(spec, learn_penalties=True)
    return spec


def toml_text(spec: Spec) -> str:
    """What `Spec.from_toml` reads back as the same spec."""
    settings = _settings(spec) | {"learn_penalties": learns_penalties(spec) or None}
    settings |= {name: None for name in SWITCHES if settings[name]}
    return "".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items() if v is not None)


def estimator_of(spec: Spec) -> Estimator:
    return ESTIMATORS[spec.estimator]


def basis_for(spec: Spec, interval: tuple[float, float]) -> Basis:
    return make_basis(spec.basis, spec.n_knots, interval)


def _meaning(spec: Spec) -> tuple[Any, ...]:
    return tuple((_settings(spec) | {"learn_penalties": learns_penalties(spec)}).values())


def _settings(spec: Spec) -> dict[str, Any]:
    return {field.name: getattr(spec, field.name) for field in fields(spec)}


def _flat_toml(path: str | Path) -> dict[str, Any]:
    remedy = "Write one line a setting, such as n_components = 6."
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        if sum(len(line.partition("#")[0]) for line in text.splitlines()) > LONGEST_MODEL_FILE:
            raise RecursionError
        settings = tomllib.loads(text)
    except OSError as error:
        raise BayesPPError(f"{path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise BayesPPError(f"{path}: not TOML in UTF-8 ({error}). {remedy}") from error
    except RecursionError:
        message = f"{path}: too long or too deeply nested for a model file. {remedy}"
        raise BayesPPError(message) from None
    if nested := [key for key, value in settings.items() if isinstance(value, dict | list)]:
        raise BayesPPError(f"{path}: {nested[0]!r} holds a list or a table. {remedy}")
    return settings


def _number(value: object) -> float:
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.inf
