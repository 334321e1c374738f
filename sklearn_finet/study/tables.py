"""A study's scores by estimator, with their tests and intervals."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.parameters import check_option
from ..inference.conventions import ALPHA, p_text, score_text
from ..inference.schemes import CROSS_VALIDATED
from ..signatures.held_out import MIN_SUBJECTS
from . import statistics, uncertainty

Study = Any  # the class imports this module

JOINT = ["score", "chance", "chance_pvalue", "accuracy", "rmse"]


def summary(study: Study, output: Any, metric: str | None) -> pd.DataFrame:
    """Return ``Study.summary``."""
    column, output = _select(study, output, metric)
    scores, chances = (
        by_subject(study, column, output),
        by_subject(study, "chance", output),
    )
    own = by_subject(study, "chance_pvalue", output)
    table = pd.DataFrame(
        {"score": scores.mean(), "sem": scores.sem(), "chance": chances.mean()}
    )
    table["n_subjects"] = study.subjects.estimator.value_counts()
    if study.settings.get("design", "within") != "within":
        joint = study.joint.reindex(columns=["estimator", "output"] + JOINT)
        joint = joint[joint.output == (output or "")].set_index("estimator")
        table.update(joint[[column, "chance"]].rename(columns={column: "score"}))
        table["pvalue"] = joint.chance_pvalue
    elif len(scores) == 1:
        table["pvalue"] = own.iloc[0]
    else:
        leads = (scores - chances).where(own.notna())
        pairs = {(name, "chance"): leads[name] for name in leads}
        table["pvalue"] = statistics.wilcoxon(pairs, "greater").pvalue.to_numpy()
        few = own.count() < MIN_SUBJECTS
        table["pvalue"] = table.pvalue.mask(few, own.apply(statistics.combined))
    if column != "score":
        table[["chance", "pvalue"]] = np.nan
    table["corrected_pvalue"] = statistics.corrected(table.pvalue)
    intervals = _intervals(
        study, table.score, scores, column == "score" and not output, metric
    )
    table[uncertainty.BOUNDS] = intervals
    table[uncertainty.PREVALENCE] = [uncertainty.prevalence(own[n]) for n in own]
    if (
        study.held_out
        and study.score_name == "r"
        and study.outputs.output.nunique() == 1
    ):
        by_person = bool(study.settings.get("by_person"))
        table[["mae", "r2"]] = [
            uncertainty.errors(study.held_out[n], by_person) for n in own
        ]
    if column == "score" and output is None:
        for row in study.second_scores.itertuples():
            table.loc[row.estimator, row.kind] = row.score
    return table.rename_axis("estimator")


def in_words(study: Study) -> str:
    """Return a few lines on the scores and cautions."""
    n, design = (
        study.subjects.subject.nunique(),
        study.settings.get("design", "within"),
    )
    title = f"Study of {n} subject{'s' * (n > 1)}, {len(study.scores)} fits"
    if design == "across":
        n_fits = len(study.scores.drop_duplicates(["estimator", "fold", "seed"]))
        title = f"Study across {n} subjects, {n_fits} fits"
    lines = [f"<{title}{', with transfer' * (design == 'transfer')}>"]
    metric = score_text(study.score_name)
    metric += " by person" * bool(study.settings.get("by_person"))
    own = by_subject(study, "chance_pvalue")
    for name, row in study.summary().iterrows():
        verdict = _verdict(own[name], None if design == "within" else row.pvalue)
        score = f"{metric} {row.score:.3f} (chance {row.chance:.3f})"
        lines.append(f"  {name}: {score}, {verdict}")
    if len(study.failures):
        lines.append(f"  {len(study.failures)} failed: see .failures")
    return "\n".join(lines + [f"  Caution: {text}" for text in study.cautions])


def output_names(study: Study) -> list[str]:
    """Return the names of a regressor's outputs. A classifier has none."""
    return list(dict.fromkeys(study.subject_outputs.get("output", ())))


def by_subject(study: Study, column: str, output: str | None = None) -> pd.DataFrame:
    """Return subjects by estimators, both in the order of the study."""
    rows = study.subjects
    if output is not None:
        rows = study.subject_outputs[study.subject_outputs.output == output]
    table = rows.pivot(index="subject", columns="estimator", values=column)
    return table.reindex(
        study.subjects.subject.unique(), columns=study.subjects.estimator.unique()
    )


def _intervals(
    study: Study,
    centres: pd.Series,
    scores: pd.DataFrame,
    main: bool,
    metric: str | None,
) -> Any:
    """Return (estimators, 2) intervals. Only the ``main`` score has a jackknife."""
    by_person = study.settings.get("by_person")
    own = study.joint[study.joint.output == ""] if by_person else study.subjects
    # Subjects who train each other's decoders are not independent.
    widen = (
        1.0 if study.settings.get("design", "within") == "within" else CROSS_VALIDATED
    )
    found = []
    for name, centre in centres.items():
        rows = own[own.estimator == name].reindex(columns=uncertainty.BOUNDS)
        if len(rows) == 1:
            found.append(rows.iloc[0].tolist() if main else [np.nan] * 2)
        else:
            n = study.scores.n_test[study.scores.estimator == name].sum()
            found.append(
                uncertainty.cohort_bounds(
                    scores[name], centre, n, metric or study.score_name, widen
                )
            )
    return found


def _select(study: Study, output: Any, metric: str | None) -> tuple[str, str | None]:
    """Return the column that holds a metric, and an output's name."""
    names = output_names(study)
    others = ["rmse"] * bool(names) + ["accuracy"] * ("accuracy" in study.subjects)
    check_option("metric", metric, dict.fromkeys([None, study.score_name, *others]))
    if isinstance(output, Integral) and 0 <= int(output) < len(names):
        output = names[int(output)]
    check_option("output", output, [None, *names])
    if metric == "rmse" and output is None:
        if len(names) > 1:
            raise ValueError(f"Outputs can differ in unit: choose one of {names}.")
        output = names[0]
    return "score" if metric in (None, study.score_name) else str(metric), output


def compared(study: Study, output: Any, metric: str | None) -> pd.DataFrame:
    """Return the scores, subjects by estimators, on which estimators are compared."""
    if metric is None and study.settings.get("by_person") and study.confusions:
        metric = "accuracy"
    return by_subject(study, *_select(study, output, metric))


def _verdict(own: pd.Series, joint: float | None) -> str:
    """Say what the subjects' p-values show, or the one of them all."""
    above, tested = int((own <= ALPHA).sum()), own.count()
    counted = f"above chance in {above} of {tested}"
    if joint is not None and not np.isnan(joint):
        if joint > ALPHA:
            return f"NO BETTER THAN CHANCE (permutation test, {p_text(joint)})"
        return f"permutation test, {p_text(joint)}" + f", {counted}" * bool(tested)
    if not tested:
        return "not tested"
    if above:
        return counted + " that could be tested" * bool(own.isna().any())
    whom = "any that could be tested" if own.isna().any() else "any subject"
    return f"NO BETTER THAN CHANCE in {whom}"
