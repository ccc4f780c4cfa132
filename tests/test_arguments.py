"""Messages name keywords in Python, and flags in the command."""

import ast
import re
from pathlib import Path

import pytest
import typer.main

import bayes_pp
from bayes_pp.arguments import argument, either, naming_flags
from bayes_pp.cli import app

PACKAGE = Path(bayes_pp.__file__).parent
LIBRARY = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path.relative_to(PACKAGE).parts[0] not in ("cli", "arguments.py")
}


def calls(tree, name):
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in found if getattr(call.func, "id", None) == name]


def stray_flags(tree):
    """Lines whose text has a flag, other than in a docstring or in `either`'s `command`."""
    allowed = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    allowed = [node for node in allowed if isinstance(node, ast.Constant)]
    for call in calls(tree, "either"):
        allowed += [n for k in call.keywords if k.arg == "command" for n in ast.walk(k.value)]
    return [
        node.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and re.search(r"(?<![\w-])(?<!var\()--[a-z][a-z-]+(?![a-z-]*:)|\s--$", node.value)
        and node not in allowed
    ]


def test_the_scan_finds_strays():
    source = '"""--doc"""\nf"Pass --keep {x}"\neither(python="a", command="--b c")\nf"use --{x}"'
    assert stray_flags(ast.parse(source)) == [2, 4]


def test_the_library_spells_no_flag():
    strays = [f"{name}:{line}" for name, tree in LIBRARY.items() for line in stray_flags(tree)]
    assert not strays, "Name options with bayes_pp.arguments.argument or either."


def test_every_option_named_is_a_keyword_and_a_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    nodes = [node for tree in LIBRARY.values() for node in ast.walk(tree)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.arg)}
    first = [call.args[0] for tree in LIBRARY.values() for call in calls(tree, "argument")]
    named = {node.value for node in first if isinstance(node, ast.Constant)}
    assert "timezone" in named
    assert named <= keywords
    with naming_flags():
        assert {argument(keyword) for keyword in named} <= flags


def test_no_message_is_worded_at_import():
    for name, tree in LIBRARY.items():
        constants = [node for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign)]
        assert not any(calls(n, "argument") + calls(n, "either") for n in constants), name


@pytest.mark.parametrize(
    ("given", "python", "command"),
    [
        (("end",), "end=", "--to"),
        (("keep", "depots"), 'keep="depots"', "--keep depots"),
        (("keep_all_days", True), "keep_all_days=True", "--keep-all-days"),
        (("day_first", False), "day_first=False", "--month-first"),
        (("columns", {"time": "Out at"}), 'columns={"time": "Out at"}', '--column time="Out at"'),
        (("columns", {"ride": None}), 'columns={"ride": None}', "--column ride="),
        (("shift", {"a": 1, "b": -4}), 'shift={"a": 1, "b": -4}', "--shift a=1 --shift b=-4"),
    ],
)
def test_both_forms(given, python, command):
    with naming_flags():
        assert (argument(*given), either(python="p", command="c")) == (command, "c")
    assert (argument(*given), either(python="p", command="c")) == (python, "p")
