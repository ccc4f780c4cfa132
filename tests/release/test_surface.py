"""A program written for a release's names, arguments and flags still works. Additions pass."""

import pytest

import bayes_pp as bp
from tests.release.surface import breaks, surface
from tests.release.values import FOLDERS, copied, read

EVENTS = ["events", "POSITIONAL_OR_KEYWORD", None]
DAYS = ["days", "POSITIONAL_OR_KEYWORD", "7"]


@pytest.mark.parametrize("name", ["paper", "status"], ids=["bf7dc8a", "4ca40ba"])
def test_nothing_public_is_gone_or_changed(name, tmp_path):
    released = read(FOLDERS[name].parent / "surface.json")
    assert breaks(released, surface(bp.load(copied(name, tmp_path)))) == []


@pytest.mark.parametrize(
    ("parameters", "faults"),
    [
        ([EVENTS, DAYS, ["level", "KEYWORD_ONLY", "0.9"]], []),
        ([EVENTS, DAYS, ["level", "KEYWORD_ONLY", None]], ["level is new and has no default"]),
        ([EVENTS], ["days is gone"]),
        ([EVENTS, ["level", "POSITIONAL_OR_KEYWORD", "0.9"], DAYS], ["days has moved"]),
        ([EVENTS, [*DAYS[:2], "1"]], ["days defaulted to 7, and now to 1"]),
        (
            [EVENTS, ["days", "KEYWORD_ONLY", "7"]],
            ["days was POSITIONAL_OR_KEYWORD, and is KEYWORD_ONLY"],
        ),
    ],
)
def test_only_a_changed_call_counts_as_a_break(parameters, faults):
    old, new = {"f": {"parameters": [EVENTS, DAYS]}}, {"f": {"parameters": parameters}, "g": {}}
    assert breaks(old, new) == [f"f: {fault}" for fault in faults]
