"""What a run finds for the whole network, beside the paper's analysis."""

from dataclasses import dataclass

from bayes_pp.correlation.links import StationLinks
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.lost_demand import LostDemand
from bayes_pp.operations.stock.result import StockPlan


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answers:
    """The optional fields of `Results`, which describes them."""

    demand: DemandFit | None = None
    types: StationTypes | None = None
    links: StationLinks | None = None
    lost_demand: LostDemand | None = None
    stock: StockPlan | None = None
    notes: tuple[str, ...] = ()


def check_answers(answers: Answers, events: NetworkEvents) -> None:
    """Refuse answers that are of other stations or days than the events."""
    demand, types, links, ids = answers.demand, answers.types, answers.links, events.stations.index
    if demand is not None and not (
        demand.stations.index.equals(ids) and demand.days.equals(events.days)
    ):
        raise BayesPPError(
            "The demand is of other stations or days than the fits. Fit both to the same events."
        )
    if types is not None and (demand is None or not types.labels.index.equals(ids)):
        raise BayesPPError("The types need the demand that they were found in. Pass it as demand=.")
    lost = answers.lost_demand
    if lost is not None and (demand is None or not lost.stations.index.equals(ids)):
        raise BayesPPError(
            "The lost trips need the demand that they come from. Pass it as demand=."
        )
    if answers.stock is not None and not answers.stock.stations.isin(ids).all():
        raise BayesPPError("The stock is for other stations than the fits. Plan it from these.")
    if links is not None and not links.table[["station_a", "station_b"]].isin(ids).all(axis=None):
        raise BayesPPError(
            "The links are of other stations than the fits. Find them in the same events."
        )
