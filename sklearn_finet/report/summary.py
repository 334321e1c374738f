"""A study in a few sentences: its question, score, findings and cautions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..inference.conventions import ALPHA, p_text, score_text
from ..signatures.record import Signatures
from ..study import Study
from ..study.tables import output_names

MAX_NAMED = 6  # classes; more are only counted
MAX_DIFFERENCES = 4  # in the summary; more are only in the report's table
FEWEST_PAIRS = 6  # with which a two-sided signed-rank test can be significant
TRAINED = {
    "within": "each decoded separately",
    "across": "each decoded after training on the others",
    "transfer": "each decoded after training on the others and on their own trials",
}
SECOND = {
    "uncontrolled": "Without controlling the confounds",
    "without_eyes": "With eye activity removed",
}


@dataclass(frozen=True)
class Summary:
    """What heads the report, and what the command prints.

    ``found`` has the cohort's signatures by estimator, and ``first`` names those that
    answer the question. The others are further decoders, or decoding within conditions.
    """

    question: str
    scores: list[str]
    found: dict[str, Signatures]
    first: list[str]
    cautions: list[str]

    @classmethod
    def of(cls, study: Study) -> "Summary":
        settings, found, cautions = study.settings, {}, list(study.cautions)
        variants = [
            *settings.get("channel_subsets", ()),
            *settings.get("calibration", ()),
        ]
        for name in study.signatures:
            try:
                if name not in variants:
                    found[name] = study.group_signatures(name)
            except ValueError as error:  # as with contacts, which differ between people
                cautions.append(f"{name} has no mean over subjects: {error}")
        first = list(found)[:1]
        if "by" in settings and first:
            first = [
                n for n in found if decoder_of(study, n) == decoder_of(study, first[0])
            ]
        table = study.summary().drop(variants, errors="ignore")
        # A caution that every result has is about the data, and needs no name.
        each = [set(f.cautions) for f in found.values()]
        common = set.intersection(*each) if len(each) > 1 else set()
        for name in first:
            own = [c for c in found[name].cautions if not any(c in t for t in cautions)]
            whose = f"{name}: " * (len(table) > 1)
            cautions += [text if text in common else whose + text for text in own]
        cautions += [
            f"{name}: decoding is no better than chance."
            for name in table.index[table.pvalue > ALPHA]
            if name not in first
        ]
        if len(study.failures):
            who = ", ".join(dict.fromkeys(study.failures.subject))
            cautions.append(
                f"Part of the study failed, and is left out. It concerns {who}."
            )
        cautions = list(dict.fromkeys(cautions))
        if "train" in settings:  # of further decoders, only the crossed score is told
            crossed = table.index.str.endswith(f" [{settings['conditions'][0]}]")
            names = [decoder_of(study, name) for name in table.index]
            table = table[crossed | (np.array(names) == names[0])]
        return cls(question(study), score_lines(study, table), found, first, cautions)


def decoder_of(study: Study, name: str) -> str:
    """Return an estimator's name without its condition."""
    for condition in study.settings.get("conditions", ()):
        name = name.removesuffix(f" [{condition}]")
    return name


def listed(words: list[str], last: str = "and") -> str:
    """Return words as "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def controlled(study: Study) -> str:
    """Return the confounds in words, or nothing."""
    names = study.settings.get("confounds", ())
    return listed(["eye activity" if name == "eyes" else name for name in names])


def question(study: Study) -> str:
    """Say what was decoded, in which trials and in whom."""
    settings = study.settings
    counts = [
        own for subjects in study.confusions.values() for own in subjects.values()
    ]
    classes = list(
        dict.fromkeys(str(label) for labels, _ in counts for label in labels)
    )
    what = (
        listed(classes, "or")
        if len(classes) <= MAX_NAMED
        else f"{len(classes)} classes"
    )
    if target := settings.get("target"):
        what = f"{target} ({what})" if what else target
    outputs = output_names(study)
    text = f"Decoded: {what or listed(outputs) or 'the target'}"
    if "where" in settings:
        text += f", in the trials with {settings['where']}"
    if "by" in settings:
        text += f", at each level of {settings['by']}"
    if "train" in settings:
        text += (
            f", training where {settings['train']} and testing where {settings['test']}"
        )
    if controlled(study):
        text += f", controlling for {controlled(study)}"
    if (n := study.subjects.subject.nunique()) > 1:
        text += f". There are {n} subjects, {TRAINED[settings.get('design', 'within')]}"
    return f"{text}."


def score_line(study: Study, name: str, row: pd.Series) -> str:
    """Return an estimator's score with its chance level, test and interval."""
    text = f"Held-out {score_text(study.score_name)} {row.score:z.2f}"
    if not np.isnan(row.chance):
        text += f", where chance is {row.chance:z.2f}"
    if not np.isnan(row.pvalue):
        text += f" ({study._score_test(name)}, {p_text(row.pvalue)})"
    if not np.isnan(row.ci_low):
        text += f". Its 95% interval is {row.ci_low:z.2f} to {row.ci_high:z.2f}"
    if "mae" in row:
        text += f". The mean absolute error is {row.mae:.3g}, and R² is {row.r2:z.2f}"
    return f"{text}."


def score_lines(study: Study, table: pd.DataFrame) -> list[str]:
    """Return the lines on the scores of some rows of the study's summary."""
    lines = []
    for name, row in table.iterrows():
        text = f"{name}: " * (len(table) > 1) + score_line(study, name, row)
        for second in study.second_scores.itertuples():
            if second.estimator == name:
                text += (
                    f" {SECOND[second.kind]}, it is {second.score:z.2f} (95% interval "
                    f"{second.ci_low:z.2f} to {second.ci_high:z.2f})."
                )
        lines.append(text)
    row, people = (
        table.iloc[0],
        study.subjects[study.subjects.estimator == table.index[0]],
    )
    if len(table) == 1 and not np.isnan(row.prevalence):
        lines.append(
            f"{(people.chance_pvalue <= ALPHA).sum()} of "
            f"{people.chance_pvalue.count()} "
            "subjects are above chance by their own permutation test. The estimated "
            f"prevalence of the effect is {row.prevalence:.0%} (95% interval "
            f"{row.prevalence_low:.0%} to {row.prevalence_high:.0%})."
        )
    return lines + _differences(study, list(table.index)) + _peak(study)


def _differences(study: Study, names: list[str]) -> list[str]:
    """Compare levels within a decoder, and decoders within a condition."""
    lines, tests = [], study.compare() if len(names) > 1 else pd.DataFrame()
    for row in tests.itertuples():
        a, b = row.estimator, row.against
        first, second = decoder_of(study, a), decoder_of(study, b)
        same_condition = a.removeprefix(first) == b.removeprefix(second)
        wanted = same_condition or (first == second and "by" in study.settings)
        if wanted and {a, b} <= set(names) and not np.isnan(row.pvalue):
            p = "corrected " * (len(tests) > 1) + p_text(row.corrected_pvalue)
            few = "Wilcoxon" in row.test and row.n_subjects < FEWEST_PAIRS
            lines.append(
                f"{a} minus {b} is {row.difference:z.2f} ({row.test}, {p})."
                + f" This test needs {FEWEST_PAIRS} subjects to reach 0.05." * few
            )
    return lines if len(lines) <= MAX_DIFFERENCES else []


def _peak(study: Study) -> list[str]:
    """Say when decoding is best, if any time is significant."""
    curves = study.curves
    if not len(curves) or curves.condition.any() or not (curves.pvalue <= ALPHA).any():
        return []
    parts = []
    for kind, rows in curves[curves.pvalue <= ALPHA].groupby("kind", sort=False):
        best = rows.loc[rows.score.idxmax()]
        source = "waveforms" if kind == "evoked" else "power"
        metric = "r" if study.score_name == "r" else "AUC"
        parts.append(f"at {best.time:z.2f} s from {source} ({metric} {best.score:.2f})")
    return [f"Over time, decoding is best {listed(parts)}."]
