"""How alike each pair of stations varies from day to day."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayes_pp.correlation import dependent_days
from bayes_pp.correlation.adjustment import adjusted_scores, adjusting_for, own_scores
from bayes_pp.correlation.canonical import Panel
from bayes_pp.correlation.latent import latent_panel
from bayes_pp.correlation.pairs import TESTS, PairData, Settings, correlate_scores, score_panel
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, require_choice, require_count, require_probability
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import UnknownStationError
from bayes_pp.notebook import HtmlView
from bayes_pp.parallel.pools import Workers, is_local
from bayes_pp.station.fit.network import NetworkFit, as_network_fit
from bayes_pp.station.fit.result import StationFit, estimate_of
from bayes_pp.wording import plural


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(HtmlView):
    """Canonical correlations between stations' log-intensities, as `correlate` returns them.

    `rho`, `p_value`, `significant` and `trimmed` are station x station tables.

    Attributes
    ----------
    stations : pandas.Index
        The fitted stations' ids, in the tables' order.

    Examples
    --------
    Stations A and B share their busy days, and so do C and D:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (2, 56, 1))
    >>> events = {
    ...     name: bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy[i // 2], seed=i)
    ...     for i, name in enumerate("ABCD")
    ... }
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> correlations = bp.correlate(network, progress=False)
    >>> correlations
    <Correlations: 4 stations, 2 of 6 pairs significant>
    >>> correlations.most_similar("C", count=1).index.tolist()
    ['D']
    """

    stations: pd.Index
    _data: PairData

    @property
    def latent(self) -> bool:
        """Whether these are correlations of the true scores, and not of the fitted ones."""
        return self._data.settings.latent

    @property
    def rho(self) -> pd.DataFrame:
        """Each pair's first canonical correlation, from 0 to 1.

        It is missing for a pair that shares too few days, or whose scores do not vary on them.
        """
        return self._matrix("rho")

    @property
    def p_value(self) -> pd.DataFrame:
        """Each pair's p-value from the chosen test. It is missing if the pair was not tested."""
        return self._matrix("p_value")

    @property
    def significant(self) -> pd.DataFrame:
        """Whether each pair is significant, by Benjamini and Hochberg's rule over all pairs."""
        return self._matrix("significant")

    @property
    def trimmed(self) -> pd.DataFrame:
        """`rho` where it is significant, and zero elsewhere."""
        return self.rho.where(self.significant, 0.0)

    def summary(self) -> pd.DataFrame:
        """Tabulate the pairs.

        Returns
        -------
        pandas.DataFrame
            One row a pair, with the columns:

            - `station_a`, `station_b`: the two ids.
            - `rho`, `p_value`, `significant`: as in the tables of those names.
            - `days`: the number of days on which both were open.
            - `lower`, `upper`: a 90% interval. By default it is for the correlation that the fitted
              scores would have over very many days, with their counting noise. It is missing with
              under four weeks of data, and for the default test without resamples. If `latent`, it
              is for the correlation of the true scores, and is 0 to 1 where the data cannot tell.
            - `rho_corrected`, unless the test is the default: `rho` without its upward bias. If
              `latent`, `rho` has none, and the two are equal.
            - `p_value_weeks`, `significant_weeks`, `lower_weeks`, `upper_weeks`: with
              ``test="both"``, the answers that allow for dependent days.
        """
        first, second = np.triu_indices(len(self.stations), 1)
        ends = {"station_a": self.stations[first], "station_b": self.stations[second]}
        return pd.DataFrame({**ends, **self._data.pairs})

    def most_similar(self, station: str, count: int = 10) -> pd.DataFrame:
        """Find the stations that are most correlated with one.

        Parameters
        ----------
        station : str
            The id of a fitted station.
        count : int
            How many others to list.

        Returns
        -------
        pandas.DataFrame
            One row for each other station, strongest first, with the pair's columns of `summary`.
        """
        station = station_id(station, self.stations)
        if station not in self.stations:
            raise UnknownStationError(f"Station {station!r} is not among the fitted stations.")
        own, size = self.stations.get_loc(station), len(self.stations)
        others = np.delete(np.arange(size), own)
        low, high = np.minimum(own, others), np.maximum(own, others)
        pairs = size * low - low * (low + 1) // 2 + high - low - 1
        columns = {name: values[pairs] for name, values in self._data.pairs.items()}
        return pd.DataFrame(columns, self.stations[others]).nlargest(count, "rho")

    def __repr__(self) -> str:
        significant = self._data.pairs["significant"]
        untested = np.isnan(self._data.pairs["p_value"]).sum()
        tested = len(significant) - untested
        parts = [plural(len(self.stations), "station")] + ["true scores"] * self.latent
        if tested:
            pairs = plural(tested, "tested pair" if untested else "pair")
            parts.append(f"{significant.sum():,} of {pairs} significant")
        if untested:
            parts.append(f"{plural(untested, 'pair')} not tested (too few days, or no change)")
        return f"<Correlations: {', '.join(parts)}>"

    def _matrix(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(self._data.matrix(name), self.stations, self.stations)


def pair_data(correlations: Correlations) -> PairData:
    """The arrays behind the tables, for the rest of the package."""
    return correlations._data  # noqa: SLF001


def correlate(
    network: Mapping[str, StationFit],
    *,
    test: Literal["wilks", "weeks", "both"] = "wilks",
    adjusted: bool | Covariates = False,
    latent: bool = False,
    false_discovery_rate: float = 0.05,
    resamples: int = 50,
    seed: int = 0,
    workers: Workers = None,
    progress: bool = True,
) -> Correlations:
    """Correlate every pair of fitted stations, from their scores on the days that they share.

    The measure is the first canonical correlation. Each pair is tested, and the false discovery
    rate is controlled over all pairs. docs/network.md says how far to trust the result.

    Parameters
    ----------
    network : NetworkFit or dict
        The result of `fit_network`, or a dict of id to `StationFit`, as from `find_map`.
    test : {"wilks", "weeks", "both"}
        ``"wilks"`` is the paper's test, which takes days as independent. ``"weeks"`` allows for the
        weekly rhythm and for spells of busy days, in the test and in the intervals, and adds
        `rho_corrected` to the summary. It needs 28 shared days. ``"both"`` gives the paper's
        columns with those of ``"weeks"`` beside them.
    adjusted : bool or Covariates
        Whether to remove the effects of covariates from the scores first, under any estimator. True
        takes the network's own covariates, or else the weekday, a trend and the day before.
    latent : bool
        Whether to estimate the correlation of the true scores. The default is the paper's: that of
        the fitted scores, which counting noise lowers, most at quiet stations. The intervals then
        come from the spread between weeks, under every test and without resamples.
    false_discovery_rate : float
        The level of the Benjamini-Hochberg rule.
    resamples : int
        Bootstrap resamples of whole weeks, for the stability of clusters and the intervals of
        ``"wilks"``. Zero skips both.
    seed : int
        Seeds the resamples.
    workers : int, optional
        The most threads to resample with. The default is one a core, up to eight.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Correlations
        Each pair's correlation, p-value, significance and 90% interval.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and
    powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300.

    Haugh, L. (1976). Checking the independence of two covariance-stationary time series: a
    univariate residual cross-correlation approach. Journal of the American Statistical Association
    71, 378-385.

    Examples
    --------
    Stations A and B share their busy days, and so do C and D:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (2, 56, 1))
    >>> events = {
    ...     name: bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy[i // 2], seed=i)
    ...     for i, name in enumerate("ABCD")
    ... }
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> correlations = bp.correlate(network, progress=False)
    >>> correlations.significant.loc["A"].to_dict()
    {'A': True, 'B': True, 'C': False, 'D': False}
    >>> bp.correlate(network, test="weeks")
    <Correlations: 4 stations, 2 of 6 pairs significant>

    A and B have the same true scores, which counting noise partly hides:

    >>> latent = bp.correlate(network, latent=True)
    >>> [round(each.rho.loc["A", "B"].item(), 1) for each in (correlations, latent)]
    [0.7, 0.9]
    """
    network = as_network_fit(network)
    require_choice("test", test, TESTS)
    if not isinstance(latent, bool | np.bool_):
        raise BayesPPError(f"latent is {latent!r}. Give True or False.")
    require_probability("false_discovery_rate", false_discovery_rate)
    require_count("resamples", resamples, 0)
    require_count("seed", seed, 0)
    if not network:
        raise BayesPPError(_nothing_fitted(network))
    observed = int(network.events.operating.any(axis=0).sum())
    if test == "weeks" and observed < dependent_days.FEWEST_DAYS:
        raise BayesPPError(
            f"The test by weeks needs {dependent_days.FEWEST_DAYS} days, and there are {observed}. "
            "Give more days, or use the default test."
        )
    covariates = adjusting_for(network, adjusted)
    settings = Settings(
        false_discovery_rate, int(resamples), int(seed), covariates is not None, bool(latent)
    )
    if latent:
        panel, noise, spent = latent_panel(network, covariates)
    else:
        (panel, spent), noise = _fitted_panel(network, covariates), None
    threads = workers if is_local(workers) else None
    data = correlate_scores(panel, noise, network, settings, test, spent, threads, progress)
    return Correlations(pd.Index(list(network), name="station"), data)


def _fitted_panel(network: NetworkFit, covariates: Covariates | None) -> tuple[Panel, np.ndarray]:
    """The fitted scores, and the share of each station's days that covariates used up."""
    scores, spent = [], np.zeros(len(network))
    for row, fit in enumerate(network.values()):
        estimate = estimate_of(fit)
        if covariates is not None:
            own, spent[row] = adjusted_scores(fit, covariates)
        elif (
            network.covariates is not None or estimate.effect_labels or estimate.outside_information
        ):
            own = own_scores(fit)
        else:
            own = estimate.scores
        scores.append(own)
    return score_panel(scores, network), spent


def _nothing_fitted(network: NetworkFit) -> str:
    stations = network.stations
    tally = stations["status"].value_counts()
    example = stations[stations["status"] == tally.index[0]].iloc[0]
    return (
        f"No station could be fitted: {', '.join(f'{n:,} {s}' for s, n in tally.items())}. "
        f"For example, station {example.name}: {example['reason']}."
        + (" Give a longer span of trips." if tally.index[0].startswith("too few") else "")
    )
