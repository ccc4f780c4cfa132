import numpy as np
import pandas as pd
import pytest

from scripts import paper_tables
from tests.paper import SIMULATION


def test_a_small_study_is_near_the_published_cells(capsys):
    settings = [(name, 100, rate) for name in paper_tables.SCENARIOS for rate in (10, 30)]
    cells = pd.concat([paper_tables.study(each, SIMULATION, 60, seed=0) for each in settings])
    table = paper_tables.beside_paper(cells)
    gaps = table.loc[table["measure"].isin(paper_tables.HEADLINE), "gap"].abs()
    assert len(gaps) == 42
    assert gaps.median() < 0.1
    paper_tables.show(table)
    assert "Table 4" in capsys.readouterr().out


def test_the_measures_are_the_papers():
    errors = np.random.default_rng(0).normal(0.3, 1, (50, 4))
    found = paper_tables.measures("mu", errors, np.full((1, 50), 1 / 50))
    assert found["bias"] == pytest.approx(np.linalg.norm(errors.mean(axis=0)))
    assert found["std"] == pytest.approx(np.sqrt(errors.var(axis=0).sum()))
