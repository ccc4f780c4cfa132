"""Draw the README's picture by running its first block of code, after `make demo`."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

import bayes_pp as bp

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    names: dict = {}
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[0], names)
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.2), width_ratios=(3, 2), layout="constrained"
    )
    bp.plots.band(names["posterior"], counts=True, ax=left)
    bp.plots.comparison(names["table"], ax=right).set_ylabel("Component penalty")
    figure.savefig(ROOT / "docs" / "images" / "first-screen.png", dpi=110)
