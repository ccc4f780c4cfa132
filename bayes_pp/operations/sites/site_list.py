"""The sites to predict, read as a list of stations is."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.reading.stations.lists import station_table
from bayes_pp.reading.stations.places import POSITION
from bayes_pp.tables.formats import open_tables
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.sources import reporting_damage
from bayes_pp.tables.table import Table, heading_key
from bayes_pp.wording import plural

REMEDY = "Give a table with a row for each site: its id or name, latitude and longitude."


def read_sites(source: Any) -> pd.DataFrame:
    """`site`, `name`, `latitude` and `longitude`. A site is its id, its name, or its row from 1."""
    log = Log()
    tables = [_sites_in(table, log) for table in open_tables(source, log)]
    if log.skipped or not tables:
        why = some((f"{name}: {reason}" for name, reason in log.skipped.items()), 1)
        raise BayesPPError(f"The sites could not be read{f' ({why})' if why else ''}. {REMEDY}")
    sites = pd.concat(tables, ignore_index=True)
    sites["site"] = [site or str(row) for row, site in enumerate(sites["site"], 1)]
    if (unplaced := sites["site"][sites[POSITION].isna().any(axis=1)]).size:
        raise BayesPPError(
            f"There is no latitude and longitude for {plural(len(unplaced), 'site')}: "
            f"{some(map(quoted, unplaced))}. Give them in degrees, or leave those rows out."
        )
    if (repeated := sites["site"][sites["site"].duplicated()].unique()).size:
        raise BayesPPError(
            f"The sites have more than one row for {some(map(quoted, repeated))}. "
            "Give each site an id of its own."
        )
    return sites


def _sites_in(table: Table, log: Log) -> pd.DataFrame:
    headings = ["station" if heading_key(each) == "site" else each for each in table.header]
    listed = replace(table, header=headings)
    with reporting_damage(table.name):
        found = station_table(listed, log)
    for each in table, listed:
        each.require_aligned()
    if found.places.empty:
        raise BayesPPError(f"{table.name} has no rows. {REMEDY}")
    if found.places[POSITION].isna().all(axis=None):
        raise BayesPPError(
            f"{table.name} has no coordinates in degrees. Its headings are "
            f"{some(map(quoted, table.header), 20)}. {REMEDY}"
        )
    labels = zip(*found.ids, found.places["name"], strict=True)
    sites = [next((each for each in row if isinstance(each, str) and each), "") for row in labels]
    return found.places.assign(site=sites)[["site", "name", *POSITION]]
