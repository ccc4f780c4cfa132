"""The whole network's answers in a few plain sentences, for the summary and the report."""

import numpy as np
import pandas as pd

from bayes_pp.correlation.links import StationLinks
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.fit import WEAK_AGREEMENT
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.demand.worked_holidays import worked_holidays
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.station import HOURS
from bayes_pp.operations.lost_demand import LostDemand
from bayes_pp.results.answers import Answers
from bayes_pp.results.average_day import DAY_WORDS, overall_lines, recent_days
from bayes_pp.results.station_figures import has_net_flow, recent_swings, swings, type_table
from bayes_pp.wording import clock, listed, plural

FEWEST_BIKES = 1  # a smaller swing is not worth a sentence


def finding_lines(answers: Answers, events: NetworkEvents) -> list[str]:
    return [
        *(demand_lines(answers.demand, events) if answers.demand else []),
        *(type_lines(answers.types, events) if answers.types else []),
        *(lost_lines(answers.lost_demand, events) if answers.lost_demand else []),
        *(_lead_and_details(answers.stock.describe()) if answers.stock else []),
        *(link_lines(answers.links, events) if answers.links else []),
        *answers.notes,
    ]


def _lead_and_details(sentences: list[str]) -> list[str]:
    """The report's summary has only the lead. Indented lines go to their own section."""
    return [sentences[0], *(f"  {line}" for line in sentences[1:])]


def station_name(stations: pd.DataFrame, station: str) -> str:
    name = stations.at[station, "name"]
    return f"{name} ({station})" if isinstance(name, str) and name not in ("", station) else station


def demand_lines(demand: DemandFit, events: NetworkEvents) -> list[str]:
    return [
        *overall_lines(events, demand),
        *_swing_lines(demand, events),
        *_demand_cautions(demand),
    ]


def _swing_lines(demand: DemandFit, events: NetworkEvents) -> list[str]:
    if not has_net_flow(demand) or demand.interval != HOURS:
        return []
    # Stations' lifetimes differ, so they are ranked on the same recent weeks where there are some.
    checkouts, recent = demand.parts["checkouts"], recent_days(demand)
    first = checkouts.network.day_type == 0
    lately = bool((first & recent).any())
    # A stand that was there for one event has no average day to speak of.
    days = checkouts.counts.operating[:, first & recent if lately else first].sum(axis=1)
    regular, parts, named = days >= days.max() / 4, [], None
    day = f"{'recent ' if lately else ''}{DAY_WORDS[demand.day_types[0]]}"
    tense = "{}s" if events.availability is None else "would {}"
    for sign, most, verb in ((-1, "drains", "lose"), (1, "fills", "gain")):
        found = (recent_swings(demand, sign, recent) if lately else swings(demand, sign))[:, 0]
        row = int((found[:, 0] * regular).argmax())
        bikes, start, end = found[row]
        band = demand[demand.stations.index[row]].curves(np.linspace(start, end), kind="net")
        beyond_chance = (np.minimum(sign * band["lower"], sign * band["upper"])[0] > 0).any()
        if bikes >= FEWEST_BIKES and beyond_chance:
            name = station_name(events.stations, demand.stations.index[row])
            name = f"Station {name}" if name == demand.stations.index[row] else name
            subject, named = "It also" if name == named else name, name
            parts.append(
                f"{subject} {most} most: on a {day} it {tense.format(verb)} "
                f"{plural(round(bikes), 'bike')} between {clock(start)} and {clock(end)}."
            )
    return [" ".join(parts)] if parts else []


def _demand_cautions(demand: DemandFit) -> list[str]:
    lines = []
    if demand.kinds in (("checkouts",), ("returns",)):
        absent = "returns" if demand.kinds == ("checkouts",) else "checkouts"
        lines.append(
            f"No {absent} could be read, so there is no net flow, and all of this rests on "
            f"{demand.kinds[0]} alone."
        )
    if len(worked := worked_holidays(demand)):
        lines.append(
            f"The model takes every holiday in {demand.covariates.holidays} for a day off, but "
            f"{listed(list(worked.astype(str)))} had a working day's trips. Expect poorer "
            "forecasts of such days, or mark the true days off in a table of covariates instead."
        )
    converged = np.all([part.converged for part in demand.parts.values()], axis=0)
    if len(doubtful := demand.stations.index[~converged]):
        lines.append(
            f"The demand curves did not converge at {plural(len(doubtful), 'station')}, "
            f"such as {doubtful[0]}: take them as rough."
        )
    return lines


def type_lines(types: StationTypes, events: NetworkEvents) -> list[str]:
    """A sentence, and an indented line for each type."""
    if len(types.names) == 1:
        return [f"The stations do not fall into distinct types. All together: {types.names[1]}."]
    line = (
        f"Found {len(types.names)} types of station. Two halves of the data agree on them at "
        f"{types.agreement:.2f}, where 1 is perfect and 0 is chance"
    )
    return [
        line + (": take them as a rough guide." if types.agreement < WEAK_AGREEMENT else "."),
        *(
            f"  Type {row.Index}, {plural(row.stations, 'station')}, "
            f"{row.trip_share:.0%} of trips: {row.name}."
            for row in type_table(types, events.summary()["trips"]).itertuples()
        ),
    ]


def link_lines(links: StationLinks, events: NetworkEvents) -> list[str]:
    found, *checks = links.describe()
    for first, second in links.table[["station_a", "station_b"]].to_numpy()[:1]:
        names = station_name(events.stations, first), station_name(events.stations, second)
        found += f" The strongest link joins stations {names[0]} and {names[1]}."
    return _lead_and_details([found, *checks])


def lost_lines(lost: LostDemand, events: NetworkEvents) -> list[str]:
    return lost.describe(
        {each: station_name(events.stations, each) for each in lost.stations.index}
    )
