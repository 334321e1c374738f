"""A self-contained HTML page, through ``mne.Report``. Users' text stays text."""

import io
import tempfile
from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from .._storage import write_atomically
from ..inference.conventions import p_text

HEADERS = {
    "ci_low": "95% from",
    "ci_high": "to",
    "prevalence_low": "95% from",
    "prevalence_high": "to",
    "n_subjects": "subjects",
    "mae": "mean absolute error",
    "r2": "R²",
}


class Page:
    """An ``mne.Report`` of HTML and figures. MNE escapes the titles."""

    def __init__(self, title: str) -> None:
        import mne

        self.report = mne.Report(title=title, verbose="error")

    def add(self, title: str, html: str, section: str | None = None) -> None:
        self.report.add_html(html, title, section=section, tags=())

    def figure(
        self, title: str, draw: Callable[[], Any], section: str, caption: str = ""
    ) -> None:
        import matplotlib.pyplot as plt

        # Not add_figure, which shears the image at some figure sizes.
        png = io.BytesIO()
        with plt.ioff():
            figure = draw()
        figure.savefig(png, format="png", dpi=100, pil_kwargs={"compress_level": 3})
        plt.close(figure)
        source = f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
        image = f'<img class="img-fluid" alt="{escape(title)}" src="{source}">'
        text = f'<p class="figure-caption">{escape(caption)}</p>'
        self.add(title, f'<div class="text-center">{image}{text}</div>', section)

    def save(self, path: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder) / "report.html"
            self.report.save(draft, open_browser=False, verbose="error")
            write_atomically(path, draft.read_bytes())


def alert(title: str, texts: Sequence[str]) -> str:
    """Return texts in a red box, or nothing if there are none."""
    box = f'<div class="alert alert-danger">{heading(title)}{items(texts)}</div>'
    return box if texts else ""


def heading(text: str) -> str:
    """Return a small heading."""
    return f"<h5>{escape(text)}</h5>"


def code(text: str) -> str:
    """Return a text as it was typed."""
    return f'<pre style="white-space: pre-wrap">{escape(text)}</pre>'


def table(frame: pd.DataFrame) -> str:
    """Return a table, without its index and its empty columns."""
    frame = frame.dropna(axis=1, how="all")
    written = {
        name: frame[name].map(_p_cell, na_action="ignore")
        for name in frame
        if name.endswith("pvalue")
    }
    with pd.option_context("display.max_colwidth", None):
        html = (
            frame.assign(**written)
            .rename(columns=_header)
            .to_html(
                index=False,
                border=0,
                na_rep="",
                justify="left",
                float_format=lambda value: (
                    f"{value:.3g}" if abs(value) < 0.001 else f"{value:.3f}"
                ),
                classes="table table-sm table-striped",
            )
        )
    return f'<div class="table-responsive">{html}</div>'


def _p_cell(pvalue: float) -> str:
    return p_text(pvalue)[2:].lstrip("= ").replace(" ", "")  # it stays on one line


def _header(name: str) -> str:
    return HEADERS.get(name) or name.replace("_", " ").replace("pvalue", "p")


def paragraph(text: str) -> str:
    """Return a text as a paragraph."""
    return f"<p>{escape(text)}</p>"


def items(texts: Iterable[str], tag: str = "ul") -> str:
    """Return texts as a list."""
    return f"<{tag}>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</{tag}>"
