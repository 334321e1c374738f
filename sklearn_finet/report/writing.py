"""One self-contained HTML page for a study or a fit, with its summary first."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..study import Study
from ..study.assembly import describe, of_one_fit
from ..study.cache import versions
from . import sections
from .methods import methods
from .page import Page, alert, code, heading, items, paragraph, table
from .summary import Summary

TITLE = "EEG decoding report"
SHOWN_APART = ("title", "command", "reading", "preprocessing")  # of the settings


def write_report(
    result: Any,
    path: str | os.PathLike[str],
    X: Any = None,
    y: Any = None,
    *,
    title: str = TITLE,
    groups: Any = None,
    notes: Sequence[str] = (),
) -> Path:
    """Write findings, scores, methods and versions to one HTML file.

    Parameters
    ----------
    result : Study or fitted estimator
        What to report on.
    path : path-like
        The file to write.
    X, y : optional
        For an estimator, trials that it was not fitted on, and their targets. Without
        them, the report shows what it learned in training, with no score or test.
    title : str
        The page's heading. A study that the command saved has its own.
    groups : array-like, optional
        The run or person of each trial of X, as in ``explain``.
    notes : sequence of str
        Sentences on how the data were prepared, for the section on methods.
    """
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: no folder {path.parent}.")
    if (X is None) != (y is None) or (isinstance(result, Study) and X is not None):
        raise ValueError(
            "Pass both X and y with a fitted estimator, and neither with a Study."
        )
    stored = result.settings if isinstance(result, Study) else {}
    page = Page(stored.get("title", title) if title == TITLE else title)
    if isinstance(result, Study):
        _add_study(page, result, notes or stored.get("reading", ()))
    else:
        check_is_fitted(result)
        name = type(result).__name__
        if X is not None:
            _add_study(page, of_one_fit(result, X, y, groups), notes)
        elif hasattr(result, "signatures_"):
            found = result.signatures_
            question = (
                f"Decoded: {', '.join(map(str, found.classes))}; {found._basis()}."
            )
            untested = "No held-out trials were given, so nothing is tested."
            _add_summary(
                page,
                Summary(
                    question, [], {name: found}, [name], [untested, *found.cautions]
                ),
            )
            sections.add_relevance(page, name, found)
            _add_settings(page, {name: describe(result)}, versions(), notes)
        else:
            raise ValueError(
                f"{name} has no signatures: pass X and y to report its scores."
            )
    page.save(path)
    return path


def _add_study(page: Page, study: Study, notes: Sequence[str]) -> None:
    summary = Summary.of(study)
    _add_summary(page, summary)
    sections.add_findings(page, summary)
    sections.add_times(page, study)
    sections.add_scores(page, study)
    for name, found in summary.found.items():
        sections.add_relevance(page, name, found)
        if name in summary.first and set(found.findings().kind) != {"evoked"}:
            sections.add_erd(page, study, name)
    sections.add_subjects(page, study)
    text, references = methods(study, list(summary.found.values()))
    page.add("For a paper", paragraph(text) + items(references), "Methods")
    if command := study.settings.get("command"):
        page.add("The command", code(command), "Methods")
    settings = {k: v for k, v in study.settings.items() if k not in SHOWN_APART}
    _add_settings(page, settings.pop("estimators") | settings, study.versions, notes)


def _add_summary(page: Page, summary: Summary) -> None:
    html = paragraph(summary.question)
    if summary.scores:
        html += heading("Score") + items(summary.scores)
    for name in summary.first:
        html += heading("Findings" + f": {name}" * (len(summary.first) > 1))
        html += items(summary.found[name].describe(), "ol")
    page.add("Summary", html + alert("Cautions", summary.cautions))


def _add_settings(
    page: Page,
    settings: dict[str, Any],
    libraries: dict[str, str],
    notes: Sequence[str],
) -> None:
    if notes:
        page.add("The data", items(notes), "Methods")
    for title, values in (("Settings", settings), ("Versions", libraries)):
        rows = [(name, str(value)) for name, value in values.items()]
        page.add(title, table(pd.DataFrame(rows, columns=["name", "value"])), "Methods")
