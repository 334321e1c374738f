"""``finet decode``."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

import sklearn_finet

from ..recordings import Cohort
from ..report.writing import write_report
from ..study import Study, run_study
from ..study.controls import eog_names
from ..study.question import Question, holds_values
from . import asking, planning
from .models import fit_and_save
from .reading import given
from .results import Results, model_names, writing
from .telling import tell
from .writing import in_flags, section, write_table

RESULTS = (
    *("report.html", "findings.csv", "scores.csv", "trials.csv", "study.finet"),
    *("over_time.csv", "generalization.csv"),
)
MODELS = ("model.finet", "model-*.finet")
WAVEFORMS = (
    *("class_waveforms", "whitened_waveforms", "waveform_times"),
    *("waveform_noise", "offset_noise"),
)


def run(
    files: Sequence[str],
    command: str,
    decoder: Sequence[str],
    design: str | None,
    jobs: int,
    seed: int,
    save_model: bool,
    output: Path,
    overwrite: bool,
    generalize: bool,
    **reading: Any,
) -> None:
    """Read, cross-validate, print and write."""
    results = Results(output, RESULTS + MODELS * save_model, overwrite, MODELS)
    if not jobs:
        raise ValueError("--jobs must be 1 or more, or -1 for every core; got 0.")
    asked = {name: reading.pop(name) for name in asking.OPTIONS if name in reading}
    question, reading = Question.of(**asked), given(reading)
    if save_model:
        planning.check_savable(question, decoder[0])
    read = planning.read_trials(files, reading, question.target)
    if question.target is None and (target := planning.hidden_target(read, reading)):
        asked["target"], reading = target, planning.without_column(reading, target)
        question, read = (
            Question.of(**asked),
            planning.read_trials(files, reading, target),
        )
    notes, doubts = ([in_flags(s) for s in part] for part in (read.notes, read.doubts))
    section("Read", notes)
    section("Check", doubts)
    table = planning.surveyed(read, question)
    targets = table[question.target or "class"][question.takes(table)]
    values = bool(question.target) and holds_values(targets)
    labelled = "label" in reading and not question.target
    design = planning.choose_design(targets, design, labelled)
    estimators = {
        name: planning.make_decoder(
            name, values, read.settings, "band" in reading, seed
        )
        for name in decoder
    }
    results.make_folder()
    with writing(results.cache):
        study = run_study(
            read.subjects,
            estimators,
            design=design,
            seeds=[seed],
            n_jobs=jobs,
            cache=results.cache,
            generalize=generalize,
            verbose=sys.stderr.isatty(),
            **asked,
        )
    names = ", ".join(reading.get("exclude", ()))
    excluded = [f"These channels were left out: {names}."] * bool(names)
    settings = study.settings | {
        "title": _title(targets, question),
        "command": command,
        "reading": notes,
        "preprocessing": read.methods + excluded + study.settings["preprocessing"],
    }
    # The reader's doubts come first, so that they head the report.
    study = replace(study, notes=doubts + study.notes, settings=settings)
    tables = {
        "findings.csv": tell(study),
        "scores.csv": study.scores,
        "trials.csv": _with_predictions(read, study, question),
    }
    if len(study.curves):
        tables["over_time.csv"] = study.over_time()
    if len(study.matrices):
        tables["generalization.csv"] = study.generalization()
    with results:
        results.write("report.html", partial(write_report, study), "Report")
        for name, rows in tables.items():
            results.write(name, partial(write_table, rows))
        results.write("study.finet", partial(sklearn_finet.save, _smaller(study)))
        for name, parts in _models(read, study, question).items() if save_model else ():
            model = clone(estimators[decoder[0]])
            fit = partial(fit_and_save, model, parts, read.settings, question.target)
            results.write(name, fit, "Model")
    results.remove_cache()


def _smaller(study: Study) -> Study:
    """Leave out each subject's mean waveforms, which the report does not draw."""
    without: dict[str, Any] = dict.fromkeys(WAVEFORMS)
    signatures = {
        name: {
            subject: replace(found, **without) if len(subjects) > 1 else found
            for subject, found in subjects.items()
        }
        for name, subjects in study.signatures.items()
    }
    return replace(study, signatures=signatures)


def _title(targets: pd.Series, question: Question) -> str:
    if question.target:
        return f"Decoding {question.target}"
    classes = sorted(set(targets))
    what = " or ".join(classes) if len(classes) < 5 else f"{len(classes)} classes"
    return f"Decoding {what}"


def _with_predictions(read: Cohort, study: Study, question: Question) -> pd.DataFrame:
    """Number each subject's trials as the study does, and add what it made of them."""
    kept = read.trials[read.trials.dropped == ""]
    table = read.trials.assign(trial=kept.groupby("subject").cumcount().astype("Int64"))
    added = [name for name in question.columns if name not in table]
    columns = [
        epochs.metadata[added].set_axis(kept.index[kept.subject == subject])
        for subject, epochs in read.subjects.items()
    ]
    table = table.join(pd.concat(columns))
    predictions = study.predictions()
    # The levels of --by have different trials, so they share a column.
    names = (
        predictions.estimator.str.partition(" [")[0]
        if question.by
        else predictions.estimator
    )
    for k, (name, rows) in enumerate(predictions.groupby(names, sort=False)):
        column = {"predicted": f"predicted by {name}" if k else "predicted"}
        own = rows[["subject", "trial", "predicted"]].rename(columns=column)
        table = table.merge(own, "left", ["subject", "trial"])
    return table


def _models(read: Cohort, study: Study, question: Question) -> dict[str, list[Any]]:
    """Return each model's file and trials: one a person, if that is what was tested."""
    parts = {}
    for subject, epochs in read.subjects.items():
        kept = question.takes(epochs.metadata)
        if question.train:
            kept &= question.train.select(epochs.metadata)
        if kept.any():
            parts[subject] = epochs[kept].drop_channels(eog_names(epochs))
    if study.settings["design"] != "within" or len(read.subjects) == 1:
        return {"model.finet": list(parts.values())}
    names = model_names(study.subjects.subject.unique())
    return {name: [parts[subject]] for subject, name in names.items()}
