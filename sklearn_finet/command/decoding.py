"""``finet decode``."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import sklearn_finet

from ..recordings import Cohort, read_cohort
from .reading import given
from .results import Results, model_names, writing
from .telling import tell
from .writing import in_flags, section, write_table

if TYPE_CHECKING:
    from ..study import Study

RESULTS = ("report.html", "findings.csv", "scores.csv", "trials.csv", "study.finet")
MODELS = ("model.finet", "model-*.finet")


def run(
    files: Sequence[str],
    decoder: str,
    design: str | None,
    jobs: int,
    seed: int,
    save_model: bool,
    output: Path,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Read, cross-validate, print and write."""
    results = Results(output, RESULTS + MODELS * save_model, overwrite, MODELS)
    if not jobs:
        raise ValueError("--jobs must be 1 or more, or -1 for every core; got 0.")
    reading = given(reading)
    read = read_cohort(files, progress=sys.stderr.isatty(), **reading)
    notes, doubts = ([in_flags(s) for s in part] for part in (read.notes, read.doubts))
    section("Read", notes)
    section("Check", doubts)
    design = _design(read, design, "label" in reading)
    results.make_folder()

    # Only now, so that a mistake in the arguments is told without waiting for torch.
    from sklearn.base import clone

    from ..study import run_study, write_report
    from .models import fit_and_save

    estimator = _decoder(decoder, read.settings, "band" in reading, seed)
    with writing(results.cache):
        study = run_study(
            read.subjects,
            {decoder: estimator},
            design=design,
            seeds=[seed],
            n_jobs=jobs,
            cache=results.cache,
        )
    study = replace(study, notes=doubts + study.notes)  # so that they head the report
    tables = {
        "findings.csv": tell(study, design),
        "scores.csv": study.scores,
        "trials.csv": _with_predictions(read.trials, study),
    }
    with results:
        report = partial(write_report, study, title=_title(read), notes=notes)
        results.write("report.html", report, "Report")
        for name, table in tables.items():
            results.write(name, partial(write_table, table))
        results.write("study.finet", partial(sklearn_finet.save, study))
        for name, parts in _models(read, study, design).items() if save_model else ():
            fit = partial(fit_and_save, clone(estimator), parts, read.settings)
            results.write(name, fit, "Model")
    results.remove_cache()


def _design(read: Cohort, design: str | None, labelled: bool) -> str:
    kept = read.trials[read.trials.dropped == ""]
    if kept["class"].nunique() < 2:
        raise ValueError(
            f"Every trial is of the class {kept['class'].iloc[0]}, and decoding needs "
            "two. Name more --events, or set --column or --label; finet inspect shows "
            "what the files hold."
        )
    if len(read.subjects) == 1:
        if design not in (None, "within"):
            raise ValueError(
                f"--design {design} needs several subjects, and the files' names show "
                "one. Say whose each file is with --subjects."
            )
        return "within"
    if (kept.groupby("subject")["class"].nunique() == 1).all():
        if design not in (None, "across"):
            raise ValueError("Each subject has one class, so use --design across.")
        return "across"
    if not kept.duplicated(["subject", "class"]).any():  # as in files of averages
        return design or "across"
    # Within a person, one file a class tells the recordings apart, not the classes.
    return design or ("across" if labelled else "within")


def _decoder(name: str, settings: dict[str, Any], banded: bool, seed: int) -> Any:
    """Return the decoder, searching the band that was asked for and can be seen."""
    estimator = getattr(sklearn_finet, name)()
    own, (low, high) = estimator.get_params(), settings["band"]
    top = min(high or settings["sfreq"], 0.48 * settings["sfreq"])
    wanted = {"random_state": seed}
    if banded or (own["fmax"] or settings["sfreq"]) > top:
        wanted["fmax"] = top
    if banded and low:
        wanted["fmin"] = low
    return estimator.set_params(**{key: wanted[key] for key in wanted if key in own})


def _title(read: Cohort) -> str:
    classes = sorted(set(read.trials["class"]))
    what = " or ".join(classes) if len(classes) < 5 else f"{len(classes)} classes"
    return f"Decoding {what}"


def _with_predictions(trials: pd.DataFrame, study: "Study") -> pd.DataFrame:
    """Number each subject's trials as the study does, and add what it made of them."""
    numbers = trials[trials.dropped == ""].groupby("subject").cumcount()
    predicted = study.predictions()[["subject", "trial", "predicted"]]
    return trials.assign(trial=numbers.astype("Int64")).merge(predicted, how="left")


def _models(read: Cohort, study: "Study", design: str) -> dict[str, list[Any]]:
    """Return each model's file and trials: one a person, if that is what was tested."""
    if design != "within" or len(read.subjects) == 1:
        return {"model.finet": list(read.subjects.values())}
    names = model_names(study.subjects.subject)
    return {name: [read.subjects[subject]] for subject, name in names.items()}
