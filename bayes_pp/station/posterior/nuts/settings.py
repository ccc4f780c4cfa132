"""How to run the sampler."""

from dataclasses import dataclass
from numbers import Real

from bayes_pp.errors import BayesPPError, require_choice, require_count, require_probability

SAMPLERS = ("nutpie", "pymc")
# What is kept of the sampler's own record, under ArviZ's names.
STATISTICS = ("diverging", "energy", "lp", "n_steps", "step_size", "tree_depth", "acceptance_rate")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything besides the data and the `Spec` that decides the draws. See `sample`."""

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
        require_choice("sampler", self.sampler, SAMPLERS)
        if not isinstance(self.target_accept, Real):
            raise BayesPPError(f"target_accept is {self.target_accept!r}. Give a number like 0.9.")
        require_probability("target_accept", self.target_accept)
        object.__setattr__(self, "target_accept", float(self.target_accept))
        object.__setattr__(self, "learn_penalties", bool(self.learn_penalties))


class ExternalSettings(Settings):
    """Of draws made by the user, whose number is all that is known. The other fields are None."""

    def __post_init__(self) -> None:
        for name in ("tune", "seed", "sampler", "target_accept"):
            object.__setattr__(self, name, None)


def settings_from(options: dict[str, object]) -> Settings:
    """Settings from the keyword arguments that a function passes on to `sample`."""
    known = list(Settings.__dataclass_fields__)
    if unknown := [name for name in options if name not in known]:
        raise BayesPPError(f"{unknown[0]} is not an option. The sampler's are: {', '.join(known)}.")
    return Settings(**options)  # type: ignore[arg-type]
