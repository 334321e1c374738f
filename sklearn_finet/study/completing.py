"""What a finished study still needs: cautions on its question, and a second score."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from ..effects import cautions
from ..inference.conventions import ALPHA
from ..questions.confounds import imbalances
from .assembly import assemble
from .gathering import Results
from .plan import Decoder, Plan
from .question import EYES, Question
from .result import Study

Pass = tuple[Question, list[Decoder]]  # a condition, and the decoders that run in it
Run = Callable[[Plan, list[Pass], str], Results]
TRIAL_COLUMNS = ("subject", "file", "onset", "marker", "class")  # describe no person
KEPT = ["score", "ci_low", "ci_high", "chance", "pvalue"]


def completed(
    study: Study,
    results: Results,
    plan: Plan,
    passes: list[Pass],
    table: pd.DataFrame,
    run: Run,
) -> Study:
    """Return the study with both. ``table`` is the survey of all subjects' trials."""
    question = plan.question
    notes = _left_out(results, question, table) + _idle_confounds(study)
    if results.by_person:
        notes += _imbalances(results, plan)
    if question.confounds or question.eyes:
        kind, title = "uncontrolled", "Without control"
        passes = [(replace(q, controlled=False, eyes=False), own) for q, own in passes]
    else:
        kind, title = "without_eyes", "Without eyes"
        passes = [
            (replace(q, eyes=True), doubted)
            for q, own in passes
            if (doubted := [d for d in own if _may_be_eyes(study, d)][:1])
        ]
    second = pd.DataFrame()
    if passes:
        scoring = "auto" if study.score_name == "r" else study.score_name
        again = run(
            replace(plan, scoring=scoring, erd=False, brief=True), passes, title
        )
        # A score of fewer subjects could not stand beside the first.
        decoders = [
            d
            for _, own in passes
            for d in own
            if again.outcomes[d.name]
            and again.outcomes[d.name].keys() == results.outcomes[d.name].keys()
        ]
        if decoders:
            summary = assemble(again, decoders, study.settings).summary()
            second = summary[KEPT].assign(kind=kind).reset_index()
    return replace(study, notes=notes + study.notes, second_scores=second)


def _may_be_eyes(study: Study, decoder: Decoder) -> bool:
    if (
        decoder.name not in study.signatures
        or decoder.subset
        or decoder.n_own is not None
    ):
        return False
    try:
        found = study.group_signatures(decoder.name)
    except ValueError:  # the subjects' axes differ
        return False
    rows = found.effect_map.findings if found.effect_map else []
    return any(cautions.EYES in row.cautions and not row.pvalue > ALPHA for row in rows)


def _left_out(results: Results, question: Question, table: pd.DataFrame) -> list[str]:
    """Say which trials lack a value, and which subjects have no trial."""
    notes = []
    for name in question.needed:
        if n := int(table[name][question.selects(table)].isna().sum()):
            notes.append(
                f"{name} is missing in {n} trial{'s' * (n > 1)}. These are left out."
            )
    for condition, names in results.unselected.items():
        listed = ", ".join(name for name in results.subjects if name in names)
        where = f" for {condition}" if condition else ""
        notes.append(
            f"These subjects have no selected trial{where}, and are left out: {listed}."
        )
    return notes


def _idle_confounds(study: Study) -> list[str]:
    table = study.confound_ties
    idle = table.confound[table.correlation.isna()] if len(table) else ()
    return [
        f"{name} does not vary among the trials that are compared, which are those of "
        "one person or run. Controlling for it changes nothing."
        for name in dict.fromkeys(idle)
        if name != EYES
    ]


def _imbalances(results: Results, plan: Plan) -> list[str]:
    """Caution on each column of the people that goes with their target."""
    people = [
        results.people[name] for name in results.subjects if name in results.people
    ]
    target = pd.Series([first for first, _ in people])
    table = pd.DataFrame([columns for _, columns in people])
    known = [*TRIAL_COLUMNS, plan.question.target, *plan.question.confounds]
    return imbalances(table.drop(columns=known, errors="ignore"), target, plan.classify)
