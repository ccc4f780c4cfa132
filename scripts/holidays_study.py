"""Which of a place's listed holidays do its riders work on? This is behind the rule for the US.

python -m scripts.holidays_study ../shared/data
"""

import sys
from pathlib import Path

import holidays
import numpy as np

import bayes_pp as bp
from bayes_pp.demand.counts import count_events
from bayes_pp.demand.worked_holidays import compare_holidays
from bayes_pp.events.days_off import weekends_and_holidays

PLACES = {"divvy-2018": "US-IL", "bayarea-2014": "US-CA", "pittsburgh-2023": "US-PA"}

if __name__ == "__main__":
    for name, code in PLACES.items():
        events = bp.read_trips(Path(sys.argv[1], name))
        days = events.days
        listed = holidays.country_holidays(*code.split("-"), years=set(days.year))
        hourly = count_events(events, np.zeros(len(days), int)).hourly.sum(axis=0)
        weekend, used = weekends_and_holidays(code, days)
        table = compare_holidays(hourly, weekend, np.array([day in listed for day in days.date]))
        table = table.assign(used=used[table.index]).set_axis(days[table.index].date)
        table["holiday"] = table.index.map(listed.get)
        print(name, table.round(2).to_string(), sep="\n")
