"""How to run the sampler."""

from dataclasses import dataclass
from numbers import Real

from bayes_pp.errors import BayesPPError, require_choice, require_count, require_probability

VARIATIONAL = "variational"
SAMPLERS = ("nutpie", "pymc", VARIATIONAL)
MOST_DRAWS = 10_000_000  # of all chains together
# What is kept of the sampler's own record, under ArviZ's names.
STATISTICS = ("diverging", "energy", "lp", "n_steps", "step_size", "tree_depth", "acceptance_rate")


@dataclass(frozen=True, kw_only=True)
class SamplerSettings:
    """Everything besides the data and the `Spec` that decided a posterior's draws.

    Attributes
    ----------
    draws, tune, chains, seed, sampler, target_accept : int, str or float
        As in `sample`. After `from_pymc`, only `draws` and `chains` are known.
    learn_penalties : bool
        Whether the penalties were learned.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=14, seed=0)
    >>> bp.sample(station, bp.Spec(0), sampler="variational", seed=7).settings.seed
    7
    """

    draws: int = 1000
    tune: int = 400
    chains: int = 4
    seed: int = 0
    sampler: str = "nutpie"
    target_accept: float = 0.85
    learn_penalties: bool = False

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1), ("seed", 0)):
            require_count(name, getattr(self, name), least)
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.chains * max(self.draws, self.tune) > MOST_DRAWS:
            raise BayesPPError(
                f"{self.chains:,} chains of {max(self.draws, self.tune):,} draws are too many. "
                f"Ask for at most {MOST_DRAWS:,} draws in all."
            )
        require_choice("sampler", self.sampler, SAMPLERS)
        if not isinstance(self.target_accept, Real):
            raise BayesPPError(f"target_accept is {self.target_accept!r}. Give a number like 0.9.")
        require_probability("target_accept", self.target_accept)
        object.__setattr__(self, "target_accept", float(self.target_accept))
        object.__setattr__(self, "learn_penalties", bool(self.learn_penalties))


class ExternalSettings(SamplerSettings):
    """Of draws made by the user, whose number is all that is known. The other fields are None."""

    def __post_init__(self) -> None:
        for name in ("tune", "seed", "sampler", "target_accept"):
            object.__setattr__(self, name, None)


def settings_from(options: dict[str, object]) -> SamplerSettings:
    """SamplerSettings from the keyword arguments that a function passes on to `sample`."""
    known = list(SamplerSettings.__dataclass_fields__)
    if unknown := [name for name in options if name not in known]:
        raise BayesPPError(f"{unknown[0]} is not an option. The sampler's are: {', '.join(known)}.")
    return SamplerSettings(**options)  # type: ignore[arg-type]
