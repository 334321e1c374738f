"""The sections of a study's report, below its summary."""

from functools import partial

import numpy as np
import pandas as pd

from ..inference.conventions import p_text, score_text
from ..signatures.record import Signatures
from ..study import Study
from ..study.tables import compared, output_names
from .page import Page, items, paragraph, table
from .summary import Summary

MEASURED = (
    "There is one row for each finding. The curves are measured at the finding's "
    "channel, with 95% bands, and grey marks its range. The scalp map shows the "
    "difference at the channels, which is not its place in the brain."
)
MAP = (
    "The effect map tests the trials themselves, without a decoder. Coloured cells are "
    "significant by a permutation test that is corrected over the whole map, and grey "
    "cells are not. The numbered boxes are the findings."
)
RELEVANCE = (
    "Relevance is the share of the decoder's evidence that each frequency or time "
    "window gives. A decoder may ignore an effect that is in the data. The titles, the "
    "grey ranges and the scalp map are those of the first finding."
)
OVER_TIME = (
    "A linear decoder is trained and tested in each time window. The dotted line is "
    "chance. Power includes the power of evoked responses. The first significant time "
    "is not the onset of an effect: weak beginnings are missed, and windows and "
    "high-pass filters spread an effect to earlier times."
)
MATRIX = (
    "Each row is one window's decoder, tested at every time. A square of high scores "
    "means that one pattern lasts. A narrow diagonal means that different patterns "
    "follow each other."
)
CONFOUNDS = (
    "The correlation is that of the confound with the target. Its p-value is from a "
    "permutation test; those of subjects who were decoded on their own are combined by "
    "Fisher's method. The score is the held-out {} of the confound alone. For the "
    "eyes, that is the score of the eye signals, which come from the listed channels."
)
MAX_CLASSES = 6  # that get a map each


def add_findings(page: Page, summary: Summary) -> None:
    """Draw each different map's findings, and list those that the summary lacks."""
    drawn: list[np.ndarray] = []
    for name, found in summary.found.items():
        suffix = f": {name}" * (len(summary.found) > 1)
        if name not in summary.first:
            text = items(found.describe(), "ol") + items(found.cautions)
            page.add(f"Findings{suffix}", text, "Findings")
        if found.effect_map is None:
            continue
        if not any(np.array_equal(found.effect_map.z, z) for z in drawn):
            drawn.append(found.effect_map.z)
            page.figure(
                f"As measured{suffix}",
                partial(found.plot, "findings"),
                "Findings",
                MEASURED,
            )
            page.figure(
                f"The effect map{suffix}", partial(found.plot, "map"), "Findings", MAP
            )


def add_times(page: Page, study: Study) -> None:
    """Draw the score over time, and the matrix if there is one."""
    if len(study.curves):
        page.figure(
            "The score over time", partial(study.plot, "time"), "Over time", OVER_TIME
        )
    if len(study.matrices):
        draw = partial(study.plot, "generalization")
        page.figure("Training time by test time", draw, "Over time", MATRIX)


def add_scores(page: Page, study: Study) -> None:
    """Add the tables and figures of the scores."""
    add = partial(page.add, section="Scores")
    cohort = study.subjects.subject.nunique() > 1
    summary = study.summary().drop(columns=["sem", "corrected_pvalue"])
    tests = [study._score_test(name) for name in summary.index]
    summary.insert(
        4, "test", pd.Series(tests, summary.index).where(summary.pvalue.notna())
    )
    text = (
        f"The score is held-out {score_text(study.score_name)}. Chance is the mean "
        "score under permuted targets. The p-values are not corrected for the number "
        "of rows."
    )
    add("All scores", paragraph(text) + table(summary.reset_index()))
    if len(study.failures):
        add("What failed", table(study.failures))
    if len(study.confound_ties):
        text = CONFOUNDS.format("r" if study.score_name == "r" else "AUC")
        add("Confounds", paragraph(text) + table(study.confounds()))
    if len(names := output_names(study)) > 1:
        parts = [
            study.summary(output=name)[
                ["score", "ci_low", "ci_high", "chance", "pvalue"]
            ].assign(rmse=study.summary(output=name, metric="rmse").score)
            for name in names
        ]
        outputs = pd.concat(parts, keys=names, names=["output"]).reset_index()
        text = "The score is r, with the same test. Each rmse is in its output's unit."
        add("By output", paragraph(text) + table(outputs))
    if len(summary) > 1:
        text = "The p-values are Benjamini-Hochberg corrected over the pairs."
        scores = compared(study, None, None).dropna()
        if scores.shape[1] > 2 and len(scores) > 1:
            statistic, pvalue = study.friedman()
            text += (
                f" Friedman's test of all gives χ² = {statistic:.2f}, {p_text(pvalue)}."
            )
        add(
            "Differences",
            paragraph(text) + table(study.compare().drop(columns="pvalue")),
        )
    figures = {
        "Every subject": ("scores", cohort and not study.settings.get("by_person")),
        "Confusion matrices": ("confusion", study.confusions),
        "Channel subsets": ("channels", study.settings.get("channel_subsets")),
        "Calibration": ("calibration", study.settings.get("calibration")),
    }
    for title, (kind, wanted) in figures.items():
        if wanted:
            page.figure(title, partial(study.plot, kind), "Scores")


def add_relevance(page: Page, name: str, found: Signatures) -> None:
    """Draw what one decoder used."""
    section = f"What {name} used"
    page.figure("What, where and when", found.plot, section, RELEVANCE)
    # Two classes' one contrast stands beside each finding already.
    several = 2 < len(found.classes) <= MAX_CLASSES or found._lags
    if several and found.class_patterns is not None:
        page.figure("By class", partial(found.plot, "classes"), section)


def add_erd(page: Page, study: Study, name: str) -> None:
    """Draw the classical ERD/ERS, which suits rhythms."""
    section, subjects = f"What {name} used", study.signatures[name]
    if any(subject in study.erd for subject in subjects):
        draw = partial(study.plot, "erd", estimator=name)
        page.figure("Beside the classical ERD/ERS", draw, section)


def add_subjects(page: Page, study: Study) -> None:
    """List each subject's score and findings."""
    if study.subjects.subject.nunique() < 2:
        return
    columns = [
        "subject",
        "estimator",
        "score",
        "ci_low",
        "ci_high",
        "chance",
        "chance_pvalue",
    ]
    if study.settings.get("by_person"):  # one person has no score, but can be wrong
        columns = ["subject", "estimator", "accuracy"]
    scores = study.subjects.reindex(columns=columns).rename(
        columns={"chance_pvalue": "pvalue"}
    )
    if scores.iloc[:, 2:].notna().any(axis=None):
        text = "Each p-value is from that subject's own permutation test of the score."
        page.add(
            "Scores", paragraph(text) * (len(columns) > 3) + table(scores), "By subject"
        )
    for name, subjects in study.signatures.items():
        rows = [
            (f"Subject {subject}", text)
            for subject, found in subjects.items()
            for text in found.describe() + found._outliers()
        ]
        if len(subjects) > 1:
            listing = pd.DataFrame(rows, columns=["subject", "finding"])
            listing["subject"] = listing.subject.mask(listing.subject.duplicated(), "")
            page.add(f"Findings: {name}", table(listing), "By subject")
