"""How a result shows in a notebook."""

from html import escape
from typing import Any

from bayes_pp.wording import rounded

ROWS_SHOWN = 6


class HtmlView:
    """A result's `repr`, above the first rows of its `summary()` if it has one."""

    def _repr_html_(self) -> str:
        lines = repr(self).removeprefix("<").removesuffix(">").splitlines()
        # MathJax would take text between two dollar signs for mathematics.
        parts = ['<div class="tex2jax_ignore mathjax_ignore">']
        parts.append(f"<p>{'<br>'.join(map(escape, lines))}</p>")
        table = self._preview()
        if table is not None and len(table):
            parts.append(rounded(table.head(ROWS_SHOWN)).to_html(float_format=_number, border=0))
            if len(table) > ROWS_SHOWN:
                parts.append(f"<p><code>summary()</code> gives all {len(table):,} rows.</p>")
        return "".join([*parts, "</div>"])

    def _preview(self) -> Any:
        return getattr(self, "summary", lambda: None)()


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
