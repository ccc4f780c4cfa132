import numpy as np

from tests.docs.pages import run_page


def test_the_page_finds_the_two_assemblies(tmp_path):
    names = run_page("other-events", tmp_path)
    labels = names["clusters"].labels
    assert sorted("".join(group.index.str[0]) for _, group in labels.groupby(labels)) == [
        "AAAA",
        "BBBB",
    ]
    # One neuron's relative standard errors, from 200 simulations.
    errors = np.array([0.23, 0.046, 0.098]) / np.sqrt(8)
    assert (np.abs(names["rates"] / [8, 22, 59] - 1) < 3 * errors).all()
