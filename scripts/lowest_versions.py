"""Pin each dependency at the lowest version in pyproject.toml, for `make lowest`.

The pins are exact, so the install fails if a bound is lower than another dependency allows.
"""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
        if bound := re.fullmatch(r"([\w.-]+)>=([\w.]+)[^;]*(;.*)?", requirement):
            print(f"{bound[1]}=={bound[2]}{bound[3] or ''}")
