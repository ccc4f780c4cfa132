"""Every public name has a whole NumPy-style docstring. Its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import pytest

import bayes_pp as bp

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
