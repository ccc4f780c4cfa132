"""One station's posterior. Only `idata` loads ArviZ."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_pp.covariates.covariates import Covariates, describe_covariates, from_settings
from bayes_pp.errors import BayesPPError, require_choice, require_count, require_probability
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.notebook import HtmlView
from bayes_pp.parallel.pools import local_count
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.posterior_problem import whole_basis
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.spec import Spec
from bayes_pp.station.posterior import bands, groups, intervals, optional_groups, posterior_file
from bayes_pp.station.posterior.checks import PredictiveCheck, predictive_check
from bayes_pp.station.posterior.daily import with_daily_values
from bayes_pp.station.posterior.diagnostics import Diagnostics, problems, verdict
from bayes_pp.station.posterior.draws import spec_of, with_draws
from bayes_pp.station.posterior.new_day import chosen_matrix
from bayes_pp.station.posterior.predictive import Draws, draws_from, events_from
from bayes_pp.station.posterior.settings import ExternalSettings, SamplerSettings
from bayes_pp.wording import listed, plural

CURVES = ("mean_intensity", "baseline", "intensity", "components")
# Every draw of every day is large, so that default grid is coarser.
DAILY_POINTS = 49
MOST_VALUES = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(HtmlView):
    """Draws from the posterior of one station's model, as `sample` or `from_pymc` gives them.

    Printing it says whether the run converged, and what to do if it did not.

    Attributes
    ----------
    events : StationEvents
        The data.
    spec : Spec
        The model.
    settings : SamplerSettings
        How the draws were made.
    diagnostics : Diagnostics
        The numbers behind `converged`.

    Examples
    --------
    This station has about one event an hour, on 20 days that differ in how busy they are:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (20, 1))
    >>> station = bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy, seed=0)
    >>> spec = bp.Spec(n_components=1, n_knots=3)
    >>> posterior = bp.sample(station, spec, sampler="variational", seed=0, progress=False)
    >>> posterior.summary(7, 9).index.tolist()
    ['peak_time', 'expected', 'predicted', 'variance_share_1']
    >>> morning = posterior.expected(7, 9)  # draws, which answer any other question
    >>> morning.dims
    ('chain', 'draw', 'day')
    """

    events: StationEvents
    spec: Spec
    settings: SamplerSettings
    diagnostics: Diagnostics
    _record: Record
    _others: groups.Groups = field(default_factory=dict)

    @property
    def covariates(self) -> Covariates | None:
        """What the days' scores depend on, if anything."""
        return from_settings(self._described.get("covariates"))

    @property
    def design_effect(self) -> float:
        """The factor by which groups of events raise a count's variance, as the model has it."""
        return float(self._described.get("design_effect", 1.0))

    @property
    def converged(self) -> bool:
        """Whether two or more chains ran without divergences, to R-hat <= 1.01 and ESS >= 400.

        For the variational sampler, it is whether the approximation passed its own check.
        """
        return not self.message

    @property
    def message(self) -> str:
        """Why the draws should not be trusted, and what to do next. Empty when they can be."""
        return " ".join(problems(self.diagnostics, self.settings))

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, as a DataTree under ArviZ 1 and an InferenceData before it.

        Its `posterior` holds the free variables of ``build_model(events, spec)``, with this
        posterior's own `spec` and `covariates`. Its `log_likelihood` has one value a day, with that
        day's scores integrated out, which takes some seconds the first time. `save` keeps the
        groups and variables that you add.
        """
        return compat.as_idata(groups.as_tree(self.events, self._complete, self._others))

    def extend_idata(self, *, seed: int | None = 0, rename: bool = False) -> Any:
        """Add to `idata` what ArviZ needs for predictive plots, LOO-PIT and prior sensitivity.

        Parameters
        ----------
        seed : int, optional
            Seeds the replicates and the prior's draws.
        rename : bool
            Return a copy in which the dimensions `component` and `group` are named `k` and
            `effect_group`. ArviZ's tools for priors need that, because they use those names.

        Returns
        -------
        DataTree or InferenceData
            `idata`, with three more groups. After `from_pymc` it has only the first, and
            ``pm.sample_prior_predictive`` and ``pm.stats.compute_log_prior`` give the others.

            - `posterior_predictive`: each day's count, with new scores, as LOO-PIT needs them.
            - `prior`: draws of the same variables as `posterior` has.
            - `log_prior`: the density of each variable but the scores, for power-scaling.
        """
        events, record, rng = self.events, self._complete, np.random.default_rng(seed)
        counts = optional_groups.posterior_predictive(events, record, self._draws, rng)
        added = {"posterior_predictive": counts}
        if not self._described.get("from_pymc"):
            added["log_prior"] = optional_groups.log_prior(events, record)
            added["prior"] = optional_groups.prior(events, record, rng)
        # PyMC puts its own form of the events in place of the counts when it extends a trace.
        current = groups.groups_of(compat.as_tree(self.idata))
        extended = groups.groups_of(groups.as_tree(events, record, {**current, **added}))
        compat.set_groups(self.idata, extended)
        return compat.as_idata(groups.renamed_for_arviz(extended)) if rename else self.idata

    def mean_intensity(
        self, t: ArrayLike | None = None, *, population: bool = False
    ) -> xr.DataArray:
        """Give draws of the observed days' average intensity, which the paper calls the baseline.

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.
        population : bool
            Average over all possible days, in place of those that were seen. Their covariates are
            still the observed ones.

        Returns
        -------
        xarray.DataArray
            Events per unit of time: chain x draw x time.
        """
        return self._curves("mean_intensity", self._averaged(population), self._times(t))

    def baseline(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Give draws of the median day's intensity, exp(mu).

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.

        Returns
        -------
        xarray.DataArray
            Events per unit of time: chain x draw x time.
        """
        return self._curves("baseline", self._draws, self._times(t))

    def components(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Give draws of the components, which are orthonormal, ordered and aligned in sign.

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.

        Returns
        -------
        xarray.DataArray
            The components' values: chain x draw x component x time.
        """
        curves = self._curves("components", self._draws, self._times(t), component=self._numbers)
        return curves.rename("component_curve")

    def intensity(self, t: ArrayLike | None = None, *, days: Any = None) -> xr.DataArray:
        """Give draws of each day's intensity.

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.
        days : label or list of labels, optional
            The days wanted, such as ``"2016-04-01"``. The default is all.

        Returns
        -------
        xarray.DataArray
            Events per unit of time: chain x draw x day x time.
        """
        times, rows = self._times(t, DAILY_POINTS), self._rows(days)
        if (count := len(self._draws.mean) * len(rows) * len(times)) > MOST_VALUES:
            raise BayesPPError(
                f"These draws would take {8 * count / 1e9:.0f} GB. "
                'Ask for fewer times or days, or for band("intensity").'
            )
        return self._curves(
            "intensity", self._draws.on_days(rows), times, day=self.events.days[rows]
        )

    def band(
        self,
        curve: str = "mean_intensity",
        t: ArrayLike | None = None,
        *,
        level: float = 0.9,
        simultaneous: bool = False,
        days: Any = None,
        population: bool = False,
    ) -> xr.Dataset:
        """Give a credible band for a curve.

        Parameters
        ----------
        curve : str
            ``"mean_intensity"``, ``"baseline"``, ``"intensity"``, ``"components"`` or, with
            covariates, ``"effects"``, which are the factors that they put on a day's curve.
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.
        level : float
            The probability that the band holds the curve at any one time.
        simultaneous : bool
            Make `level` the probability of holding the curve at all of `t` together. Each day and
            each component has its own band.
        days : label or list of labels, optional
            For ``"intensity"``, the days wanted. The default is all.
        population : bool
            For ``"mean_intensity"``, average over all possible days, and not those that were seen.

        Returns
        -------
        xarray.Dataset
            `lower`, `median` and `upper`. Their dimensions are day x time for the intensity,
            component x time for the components, effect x time for the effects, and otherwise time.
        """
        require_choice("curve", curve, (*CURVES, "effects"))
        require_probability("level", level)
        if days is not None and curve != "intensity":
            raise BayesPPError(f'days does not apply to {curve}. Ask for band("intensity").')
        if population and curve != "mean_intensity":
            raise BayesPPError(f"population does not apply to {curve}, only to mean_intensity.")
        draws, labels = self._averaged(population), dict[str, Any]()
        if curve == "intensity":
            rows = self._rows(days)
            draws, labels["day"] = draws.on_days(rows), self.events.days[rows]
        elif curve == "components":
            labels["component"] = self._numbers
        elif curve == "effects":
            labels["effect"] = self._effect_names()
        return bands.band(draws, curve, self._times(t), labels, level, simultaneous)

    def effects(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate the covariates' effects. ``band("effects")`` gives them by time of day.

        Parameters
        ----------
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            For each effect, the median `multiplier` that it puts on the baseline day's total, its
            `lower` and `upper` limits, and what it `compares`.
        """
        require_probability("level", level)
        names = pd.Index(self._effect_names(), name="effect")
        lower, median, upper = np.quantile(
            self._record["multiplier"], intervals.tails(level), (0, 1)
        )
        limits = {"multiplier": median, "lower": lower, "upper": upper}
        return pd.DataFrame({**limits, "compares": self._described["compares"]}, names)

    def expected(
        self,
        start: float | None = None,
        end: float | None = None,
        *,
        new_day: bool | Mapping[str, Any] = False,
        seed: int | None = 0,
    ) -> xr.DataArray:
        """Give draws of the expected number of events in a window, without counting noise.

        Parameters
        ----------
        start, end : float, optional
            The window of time within each day. The default is the whole interval.
        new_day : bool or dict
            Describe one unseen day, with new scores in each draw, in place of the observed days.
            A dict chooses its covariates, as in ``{"weekday": "Tuesday", "rain": 5}``. Those that
            are not chosen are an observed day's, taken at random.
        seed : int, optional
            Seeds the unseen day's scores.

        Returns
        -------
        xarray.DataArray
            Expected events: chain x draw x day, or chain x draw with `new_day`.
        """
        window = self._basis.window(start, end)
        if new_day or isinstance(new_day, Mapping):
            matrix = None
            if isinstance(new_day, Mapping) and new_day:
                matrix = chosen_matrix(self.covariates, self.events.days, new_day)
            unseen = self._draws.unseen_day(np.random.default_rng(seed), matrix)
            return self._labelled("expected", unseen.expected(*window)[:, 0])
        return self._labelled("expected", self._draws.expected(*window), day=self.events.days)

    def predicted(
        self,
        start: float | None = None,
        end: float | None = None,
        *,
        new_day: bool | Mapping[str, Any] = False,
        seed: int | None = 0,
    ) -> xr.DataArray:
        """Give draws of the count in a window, which is `expected` with counting noise.

        The noise is Poisson, or negative binomial where events come in groups.

        Parameters
        ----------
        start, end : float, optional
            The window of time within each day. The default is the whole interval.
        new_day : bool or dict
            Describe one unseen day, with new scores in each draw, in place of the observed days.
            A dict chooses its covariates, as in ``{"weekday": "Tuesday", "rain": 5}``. Those that
            are not chosen are an observed day's, taken at random.
        seed : int, optional
            Seeds the noise, and the unseen day's scores.

        Returns
        -------
        xarray.DataArray
            Whole numbers of events: chain x draw x day, or chain x draw with `new_day`.
        """
        expected = self.expected(start, end, new_day=new_day, seed=seed)
        counts = self._draws.counts(expected.to_numpy(), np.random.default_rng(seed).spawn(1)[0])
        return expected.copy(data=counts).rename("predicted")

    def peak_time(self, start: float | None = None, end: float | None = None) -> xr.DataArray:
        """Give draws of the time at which the observed days' average intensity is highest.

        Parameters
        ----------
        start, end : float, optional
            The window of time within each day. The default is the whole interval.

        Returns
        -------
        xarray.DataArray
            Times within the window: chain x draw.
        """
        times = np.linspace(*self._basis.window(start, end), 145)
        (curves,) = self._draws.log_curves("mean_intensity", times)
        return self._labelled("peak_time", intervals.peaks(times, curves))

    def variance_shares(self) -> xr.DataArray:
        """Give draws of each component's share of the log-intensity's variance between days.

        Returns
        -------
        xarray.DataArray
            Shares that sum to 1 in each draw: chain x draw x component.
        """
        variances = self._draws.score_sd**2
        shares = variances / variances.sum(axis=1, keepdims=True)
        return self._labelled("variance_share", shares, component=self._numbers)

    def summary(
        self, start: float | None = None, end: float | None = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """Tabulate intervals for the main quantities.

        Parameters
        ----------
        start, end : float, optional
            The window of time within each day. The default is the whole interval.
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            The columns are `lower`, `median` and `upper`. The rows are:

            - `peak_time`: when the mean intensity is highest in the window.
            - `expected`: the expected events in the window, averaged over the days that were seen.
            - `predicted`: the count in the window, on one unseen day. It is left out for a changed
              model whose unseen days cannot be drawn.
            - `variance_share_1`, `variance_share_2`, ...: each component's share of variance.
            - `mean_penalty`, `component_penalty`: present if they were learned.
        """
        require_probability("level", level)
        peak = self.peak_time(start, end).to_numpy()
        draws: dict[str, Any] = {
            "peak_time": peak,
            "expected": self.expected(start, end).mean("day"),
        }
        if not self._draws.unknown_scores:
            draws["predicted"] = self.predicted(start, end, new_day=True)
        for k, share in enumerate(self.variance_shares().transpose("component", ...), 1):
            draws[f"variance_share_{k}"] = share
        draws |= {name: self._record[name] for name in groups.PENALTIES if name in self._record}
        tails = intervals.tails(level)
        rows = {name: np.quantile(x, tails, method="inverted_cdf") for name, x in draws.items()}
        if self._basis.tied and self._basis.window(start, end) == self.events.interval:
            rows["peak_time"] = intervals.circular_limits(peak, self.events.interval, level)
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["lower", "median", "upper"])
        return table.rename_axis("quantity")

    def predictive(
        self, n: int = 1, *, new_days: bool = False, seed: int | None = None
    ) -> list[StationEvents]:
        """Simulate event times from the posterior predictive distribution.

        Parameters
        ----------
        n : int
            The number of data sets. Each comes from one draw.
        new_days : bool
            Draw new scores, in place of the observed days' own.
        seed : int, optional
            Seeds the simulation.

        Returns
        -------
        list of StationEvents
            `n` data sets, on the same days as `events`.
        """
        require_count("n", n, 1)
        rng = np.random.default_rng(seed)
        draws = self._draws.some(n, rng)
        draws = draws.with_new_scores(rng) if new_days else draws
        each = (draws.select([i]).coefficients()[0] for i in range(n))
        return [events_from(self.events, self._basis, x, self.design_effect, rng) for x in each]

    def check(self, *, seed: int | None = 0) -> PredictiveCheck:
        """Compare the daily counts, the mean curve and the gaps between events with 400 replicates.

        Parameters
        ----------
        seed : int, optional
            Seeds the replicates.

        Returns
        -------
        PredictiveCheck
            Printing it gives the findings in words, and for each fault a setting to change.

        References
        ----------
        Brown, E. N., Barbieri, R., Ventura, V., Kass, R. E. and Frank, L. M. (2002). The
        time-rescaling theorem and its application to neural spike train data analysis. Neural
        Computation 14, 325-346.
        """
        return predictive_check(self.events, self._draws, np.random.default_rng(seed))

    def save(self, path: str | Path) -> None:
        """Write the posterior and its events to one NetCDF file, which ArviZ also opens.

        It also holds the groups and variables that were added to `idata`.

        Parameters
        ----------
        path : str or Path
            The file to write.
        """
        opened = "idata" in vars(self)
        others = groups.groups_of(compat.as_tree(self.idata)) if opened else self._others
        posterior_file.write(Path(path), self.events, self._complete, others)

    @classmethod
    def load(cls, path: str | Path) -> "Posterior":
        """Read a saved posterior.

        Parameters
        ----------
        path : str or Path
            A file that `save` or ``bayes-pp sample`` wrote.

        Returns
        -------
        Posterior
            The posterior, with its events.
        """
        return from_record(*posterior_file.read(Path(path)))

    def __repr__(self) -> str:
        return "\n".join(headline(self))

    @property
    def _basis(self) -> Basis:
        return whole_basis(self.spec, self.events.interval)

    @cached_property
    def _described(self) -> dict[str, Any]:
        return groups.description_of(self._record)

    @property
    def _draws(self) -> Draws:
        unknown = self._described.get("unknown_scores", "")
        return draws_from(self._basis, self._record, self.design_effect, unknown)

    @cached_property
    def _complete(self) -> Record:
        return with_daily_values(self._record, self.events, local_count(None))

    def _averaged(self, population: bool) -> Draws:
        return self._draws.over_possible_days() if population else self._draws

    def _curves(self, curve: str, draws: Draws, times: np.ndarray, **labels: Any) -> xr.DataArray:
        shape = [len(draws.mean), *map(len, labels.values()), len(times)]
        values = np.empty((shape[0], np.prod(shape[1:-1], dtype=int), len(times)))
        for i, logs in enumerate(draws.log_curves(curve, times)):
            values[:, i] = logs if curve == "components" else np.exp(logs)
        return self._labelled(curve, values.reshape(shape), **labels, time=times)

    def _effect_names(self) -> list[str]:
        if "multiplier" not in self._record:
            raise BayesPPError("This model has no effects. Pass covariates=bp.Covariates(...).")
        return list(self._described["labels"]["effect"])

    @property
    def _numbers(self) -> np.ndarray:
        return np.arange(1, self.spec.n_components + 1)

    def _times(self, t: ArrayLike | None, points: int = 241) -> np.ndarray:
        times = self._basis.grid(points) if t is None else np.atleast_1d(np.asarray(t, dtype=float))
        if not times.size:
            raise BayesPPError("t is empty. Give one time or more.")
        return times

    def _rows(self, days: Any) -> np.ndarray:
        known = self.events.days
        if days is None:
            return np.arange(len(known))
        wanted = list(days) if pd.api.types.is_list_like(days) else [days]
        dated = isinstance(known, pd.DatetimeIndex)
        labels = pd.to_datetime(wanted, format="ISO8601", errors="coerce") if dated else wanted
        rows = known.get_indexer(labels)
        if (rows < 0).any():
            first, last = known[[0, -1]].astype(str)
            raise BayesPPError(
                f"{describe(self.events)} has no day {wanted[rows.argmin()]!r}. "
                f"Choose from events.days, which run from {first} to {last}."
            )
        return rows

    def _labelled(self, name: str, values: np.ndarray, **coords: Any) -> xr.DataArray:
        chains, draws = self.settings.chains, self.settings.draws
        coords = {"chain": np.arange(chains), "draw": np.arange(draws), **coords}
        values = values.reshape(chains, draws, *values.shape[1:])
        return xr.DataArray(values, coords, list(coords), name=name)


def headline(posterior: Posterior) -> list[str]:
    """What was sampled, and whether to trust it."""
    events, settings = posterior.events, posterior.settings
    covariates, effect = posterior.covariates, posterior.design_effect
    used = [] if covariates is None else describe_covariates(covariates)
    return [
        f"{describe(events)}: {plural(events.n_events, 'event')} over "
        f"{plural(events.n_days, 'day')}, {plural(posterior.spec.n_components, 'component')}, "
        f"{plural(settings.chains, 'chain')} of {plural(settings.draws, 'draw')}."
        + (f" Covariates: {listed(used)}." if used else "")
        + (f" Groups multiply a count's variance by {effect:.2f}." if effect > 1 else ""),
        verdict(posterior.diagnostics, settings),
    ]


def draws_of(posterior: Posterior) -> Draws:
    return posterior._draws  # noqa: SLF001


def asked_for(posterior: Posterior) -> SamplerSettings | None:
    """The settings that were asked for, apart from `learn_penalties`, which its spec holds."""
    described = groups.description_of(to_record(posterior))
    if described.get("from_pymc"):
        return None
    return SamplerSettings(**described["settings"] | {"learn_penalties": False})


def to_record(posterior: Posterior) -> Record:
    return posterior._record  # noqa: SLF001


def complete_record(posterior: Posterior) -> Record:
    """With each day's expected count and log-likelihood."""
    return posterior._complete  # noqa: SLF001


def from_record(
    record: Record, events: StationEvents, others: groups.Groups | None = None
) -> Posterior:
    described, record = groups.description_of(record), with_draws(record, events)
    kind = ExternalSettings if described.get("from_pymc") else SamplerSettings
    # The first release saved interrupted chains under the numbers that had been asked for.
    kept = dict(zip(("chains", "draws"), record["mean"].shape, strict=False))
    spec, settings = spec_of(described), kind(**described["settings"] | kept)
    diagnostics = Diagnostics(**described["diagnostics"])
    return Posterior(events, spec, settings, diagnostics, record, others or {})
