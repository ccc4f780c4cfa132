"""The options that choose covariates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayes_pp.cli.options import option

if TYPE_CHECKING:
    from bayes_pp.covariates.covariates import Covariates

Table = Annotated[
    Path | None, option("--covariates", "FILE", "A table with a row a day, such as the weather.")
]
Columns = Annotated[
    list[str] | None,
    option("--covariate", "NAME", "Use only this column of the table. Repeatable."),
]
Holidays = Annotated[
    str | None, option("--holidays", "CODE", "Whose public holidays, as NO or GB-SCT.")
]
Calendar = Annotated[
    bool,
    option("--calendar", None, "Give each station's own fit weekday effects and a trend."),
]
Adjusted = Annotated[
    bool, option("--adjusted", None, "Correlate what weekday, trend and covariates leave over.")
]


def chosen_covariates(
    table: Path | None, columns: list[str] | None, holidays: str | None, calendar: bool = False
) -> "Covariates | None":
    from bayes_pp.covariates.covariates import Covariates

    if table is None and holidays is None and not columns and not calendar:
        return None
    return Covariates(table, columns=columns, holidays=holidays)
