"""How results show in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def table(title: str, frame: "pd.DataFrame", notes: Iterable[str] = ()) -> str:
    body = frame.to_html(max_rows=40, float_format="{:.6g}".format, escape=True)
    remarks = "".join(f"<p>{escape(note)}</p>" for note in notes)
    # The two classes keep MathJax from reading dollar signs in names as formulas.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong></p>{body}{remarks}</div>"
    )
