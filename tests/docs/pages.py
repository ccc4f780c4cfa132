"""Run a page's Python blocks in order, in one namespace, as a reader would."""

import re
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^( *)```(?:python|py)\n(.*?)^\1```", re.S | re.M)
# What a page that does not import the package may take for granted.
PREAMBLE = """
import arviz as az, matplotlib.pyplot as plt, numpy as np, pandas as pd, pymc as pm
import bayes_pp as bp
events = bp.read_trips("trips/")
"""


def code_of(page):
    """The blocks, each on its own lines of the page, so that a traceback names the line."""
    text = PAGES[page].read_text(encoding="utf-8")
    lines = [""] * (text.count("\n") + 1)
    for block in BLOCK.finditer(text):
        if "# Needs ArviZ 1" in block[2] and version("arviz").startswith("0."):
            continue
        first, own = text.count("\n", 0, block.start(2)), block[2].splitlines()
        lines[first : first + len(own)] = [line.removeprefix(block[1]) for line in own]
    return "\n".join(lines)


def run_page(page, folder):
    """The names that the page defines."""
    code, names = code_of(page), {}
    with chdir(folder):
        if "import bayes_pp as bp" not in code:
            exec(PREAMBLE, names)
        try:
            exec(compile(code, PAGES[page], "exec"), names)
        finally:
            plt.close("all")
    return names
