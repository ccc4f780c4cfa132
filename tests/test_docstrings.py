"""Every public name has a whole NumPy-style docstring. Its examples and the quick start run."""

import doctest
import inspect
import re
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayes_pp as bp

QUICK_START = Path(__file__).parents[1] / "docs" / "quickstart.md"
PUBLIC = {name: getattr(bp, name) for name in bp.__all__ if name != "plots"}
PUBLIC |= {f"plots.{name}": getattr(bp.plots, name) for name in bp.plots.__all__}
MEMBERS = {
    f"{owner}.{name}": getattr(public, name)
    for owner, public in PUBLIC.items()
    if inspect.isclass(public)
    for name, member in vars(public).items()
    if not name.startswith("_")
    and (inspect.isroutine(member) or isinstance(member, property | cached_property))
}
DOCUMENTED = PUBLIC | MEMBERS


def own_docstring(subject):
    """Not `inspect.getdoc`, which would accept one inherited from a base class."""
    return inspect.cleandoc(subject.__doc__ or "")


def sections(subject):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", own_docstring(subject), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names that head an entry with a description, as in ``start, end : float``."""
    headings = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", section, flags=re.M)
    return {name.lstrip("*") for heading in headings for name in heading.split(", ")}


def parameters(subject):
    if inspect.isclass(subject) and issubclass(subject, Exception):
        return set()
    names = inspect.signature(subject).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_describes_the_parameters_and_the_result(name):
    subject = DOCUMENTED[name]
    assert own_docstring(subject)
    if not callable(subject):
        return
    found = sections(subject)
    listed = described(found.get("Parameters", ""))
    if inspect.isclass(subject):
        # Users build few of the classes. The others list their fields as attributes.
        assert listed <= parameters(subject) <= listed | described(found.get("Attributes", ""))
    else:
        assert listed == parameters(subject)
        returns = inspect.signature(subject).return_annotation not in (None, "None")
        assert bool(described(found.get("Returns", ""))) == returns


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_has_an_example(name):
    assert ">>> " in sections(PUBLIC[name]).get("Examples", "")


@pytest.mark.parametrize("name", [n for n in DOCUMENTED if ">>> " in own_docstring(DOCUMENTED[n])])
def test_example_runs_as_a_reader_would_paste_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(own_docstring(DOCUMENTED[name]), {}, name, "", 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    failed, _ = runner.run(example, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)


def test_quick_start_runs_and_says_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = QUICK_START.read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    plt.close("all")
    labels = names["clusters"].labels
    assert labels["Home 1"] == labels["Office 2"] != labels["Park 1"] == labels["Park 2"]
    assert names["fit"].baseline().idxmax().item() == pytest.approx(17, abs=0.5)
    assert names["types"].summary()["stations"].tolist() == [2, 2, 2]
    targets = names["plan"].summary().set_index("station")["target"]
    assert targets[["Home 1", "Home 2"]].min() > 22
    assert targets[["Office 1", "Office 2"]].max() < 8
