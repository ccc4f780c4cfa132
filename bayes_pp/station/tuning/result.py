"""What a cross-validation found."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import UnknownStationError
from bayes_pp.notebook import HtmlView
from bayes_pp.station.model.spec import Spec
from bayes_pp.station.model.spec_grid import ORDERED, edge_notes
from bayes_pp.wording import plural

# A difference of fewer standard errors than this may be noise.
CLEAR = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(HtmlView):
    """Held-out log-densities of several specs, as `cross_validate` returns them.

    Printing it names the best spec, and says whether others are within noise of it.

    Attributes
    ----------
    specs : mapping of str to Spec
        The specs that were tried, by label.
    skipped : mapping of str to str
        The stations that could not be cross-validated, each with the reason.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> specs = {"curved": bp.Spec(1, 5, 1e-5, 1e-5), "flat": bp.Spec(1, 5, 10, 10)}
    >>> found = bp.cross_validate(station, specs, workers=1, progress=False)
    >>> found.summary()["within_noise"].to_dict()
    {'curved': True, 'flat': False}
    """

    specs: Mapping[str, Spec]
    skipped: Mapping[str, str]
    _densities: Mapping[str, pd.DataFrame]  # station -> day x label

    @property
    def best(self) -> Spec:
        """The spec with the highest held-out log-density, summed over the stations."""
        table = self.summary()
        if not table["converged"].any():
            raise BayesPPError(
                "No spec converged in every fold of every station. Try larger penalties."
            )
        return self.specs[table.index[0]]

    @property
    def best_by_station(self) -> dict[str, Spec]:
        """Each station's own best spec, as `fit_network` takes them in `station_specs`."""
        return {
            station: self.specs[densities.sum(skipna=False).idxmax()]
            for station, densities in self._densities.items()
        }

    def summary(self, station: str | None = None) -> pd.DataFrame:
        """Rank the specs, over all the stations or at one.

        Parameters
        ----------
        station : str, optional
            The id of one station. The default pools them all.

        Returns
        -------
        pandas.DataFrame
            One row a spec, best first, with the columns:

            - `log_density`: the sum over held-out days, without the constant 1/m! of a day with m
              events.
            - `difference`, `se`: its difference from the best, and the standard error of that
              difference over days.
            - `within_noise`: whether the difference is within two standard errors.
            - `converged`: whether every fold's fit did. If not, the spec comes last.
            - `n_components`, `n_knots`, `mean_penalty`, `component_penalty`: the spec's settings.
        """
        station = None if station is None else station_id(station, self._densities)
        if station is not None and station not in self._densities:
            raise UnknownStationError(f"Station {station!r} was not cross-validated.")
        chosen = list(self._densities.values()) if station is None else [self._densities[station]]
        # Stations share their days' weather, so the day, not the station-day, is the unit.
        stacked = pd.concat(chosen)
        converged = stacked.notna().all()
        daily = stacked.groupby(level=0).sum().loc[:, converged].reindex(columns=stacked.columns)
        totals = daily.sum(skipna=False).sort_values(ascending=False, kind="stable")
        gaps = daily.sub(daily[totals.index[0]], axis=0)
        table = pd.DataFrame({"log_density": totals, "difference": totals - totals.iloc[0]})
        table["se"] = gaps.std() * np.sqrt(len(gaps))
        table["within_noise"] = -table["difference"] <= CLEAR * table["se"]
        table["converged"] = converged
        for name in ORDERED:
            table[name] = [getattr(self.specs[label], name) for label in table.index]
        return table.rename_axis("spec")

    def __repr__(self) -> str:
        table = self.summary()
        lines = [
            f"Cross-validated {plural(len(table), 'spec')} at "
            f"{plural(len(self._densities), 'station')}."
        ]
        if table["converged"].any():
            lines.append(f"Best: {table.index[0]}.")
            if rivals := int(table["within_noise"].sum()) - 1:
                lines.append(f"Within noise of it: {plural(rivals, 'other spec')}.")
            lines += edge_notes(self.best, self.specs.values())
        if failed := int((~table["converged"]).sum()):
            lines.append(f"Did not converge in some fold: {plural(failed, 'spec')}.")
        for station, reason in list(self.skipped.items())[:1]:
            lines.append(
                f"Skipped {plural(len(self.skipped), 'station')}. For example, {station}: {reason}."
            )
        return "\n".join(lines)
