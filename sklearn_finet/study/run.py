"""``run_study``: subjects by estimators by folds by seeds, in one call."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from tqdm import tqdm

from .._inputs.notices import warn
from .._inputs.parameters import check_count, check_number, check_option
from ..inference.scores import METRICS
from .assembly import assemble
from .cache import Cache
from .completing import Pass, completed
from .decoders import by_name
from .designs import Runner
from .fitter import Fitter
from .gathering import Results
from .plan import Plan, list_decoders
from .question import Question, check_target, holds_values, survey
from .result import Study
from .subjects import list_subjects
from .workers import open_workers


def run_study(
    subjects: Any,
    estimators: Any = "signature",
    *,
    paradigm: Any = None,
    design: str = "within",
    cv: Any = None,
    scoring: str = "auto",
    seeds: Sequence[int] = (0,),
    n_permutations: int = 999,
    window: tuple[float, float] | None = None,
    channel_subsets: Mapping[str, Any] | None = None,
    calibration: Sequence[int] | None = None,
    erd: bool = True,
    cache: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = True,
    target: str | None = None,
    where: str | None = None,
    train: str | None = None,
    test: str | None = None,
    by: str | None = None,
    confounds: str | Sequence[str] | None = None,
    generalize: bool = False,
) -> Study:
    """Cross-validate estimators on a cohort, and return the scores and findings.

    If a subject or an estimator fails, it is listed in ``Study.failures`` with a
    warning, and the rest of the study finishes.

    Parameters
    ----------
    subjects : dict, list or MOABB dataset
        Each subject is Epochs (their events are the labels), the path of an Epochs
        file, ``(X, y)``, ``(X, y, groups)``, or a function without arguments that
        returns one of those. X can be a table of features, and y can be one label or
        value for all its trials. The groups of Epochs are the "session" or else the
        "run" column of their metadata. A MOABB dataset's times count from the cue.
    estimators : estimator, dict of estimators, or names
        They must be all classifiers or all regressors, and may be pipelines. The names
        are those of ``finet decode --decoder``, as in ``["signature", "riemann"]``. A
        name gives the regressor if ``target`` holds more than six different numbers.
    paradigm : MOABB paradigm, optional
        It is needed with a MOABB dataset.
    design : {"within", "across", "transfer"}
        Train each decoder on a subject's other folds, on the other subjects, or on
        both. The last two use the channels that all subjects have. Under "transfer",
        an estimator with ``warm_start`` is fitted on the others, and then continues on
        the subject. Any other estimator is fitted on all those trials at once. If
        ``fit`` takes ``subjects``, it gets the subject of each trial.
    cv : int or splitter, optional
        By default, one group is left out at a time. Without groups, there are five
        folds. Under "across", it splits the subjects, as if each were one row. The
        default is then to leave out one subject at a time, or to make ten folds of more
        than 20 subjects. If each person has one label, there are up to five stratified
        folds.
    scoring : {"auto", "accuracy", "balanced_accuracy", "roc_auc", "kappa"}
        "auto" is accuracy. If some subject's classes are unbalanced, it is the AUC for
        two classes, and the balanced accuracy for more. Regressors get Pearson's r.
    seeds : sequence of int
        Each fit is repeated with these values of ``random_state``. An estimator that
        has no ``random_state`` is fitted once.
    n_permutations : int
        How often the targets are permuted, for chance levels and p-values.
    window : (float, float), optional
        The part of the Epochs, and of trajectories, that is decoded, in seconds. The
        ERD still uses the whole Epochs, so they can include a baseline.
    channel_subsets : dict, optional
        Also run each estimator on these subsets, as "estimator [subset]". A value is
        a list of channel names, or a number. A number keeps that many channels, ranked
        by the estimator's relevance in each fold's training trials.
    calibration : sequence of int, optional
        Also run each estimator on only the first n of a subject's training trials, as
        "estimator [n trials]". Every class is included. Under "transfer", 0 means that
        only the other subjects train it.
    erd : bool
        Also compute the classical ERD/ERS. That needs classifiers, Epochs of at least
        1.5 s, and an effect that is not an evoked response.
    cache : path-like, optional
        A folder that keeps every finished fit, so that an interrupted study resumes. A
        fit is used again only with the same data, parameters, code and library
        versions. If changes to an estimator cannot be detected, it is not cached, and
        a warning says so.
    n_jobs : int, optional
        How many fits run at a time, each on one thread. ``joblib.parallel_config``
        chooses where they run.
    verbose : bool
        Show a progress bar.
    target : str, optional
        The column of the Epochs' metadata to decode, in place of their labels. Here
        and below, a trial that has no value in a named column is left out.
    where : str, optional
        Use only the trials that pass this query, such as ``"correct == 1"``. A query
        compares columns of the metadata with numbers or quoted text. It runs no code.
    train, test : str, optional
        Two queries. Decoders train on trials that pass the first, and are tested on
        held-out trials that pass the second, by AUC. Decoding within each of the two
        is reported too, as "estimator [within query]".
    by : str, optional
        Decode at each level of this column, as "estimator [column = level]", with equal
        numbers of trials. ``Study.compare`` tests their differences.
    confounds : list of str, optional
        Columns to control for, and "eyes" to remove eye activity. The scores, tests and
        findings are then those that remain.
    generalize : bool
        Also train at each time and test at every other; see ``Study.generalization``.
    """
    sources = list_subjects(subjects, paradigm)
    check_option("design", design, ("within", "across", "transfer"))
    check_count("n_permutations", n_permutations, 19)
    _check_window(window)
    counts = [] if calibration is None else _integers("calibration", calibration)
    if counts and (design == "across" or design == "within" and 0 in counts):
        raise ValueError(
            f"calibration={counts} does not suit design={design!r}. For decoders that "
            "learn from other subjects and from some trials or none of one's own, pass "
            "design='transfer'."
        )
    question = Question.of(target, where, train, test, by, confounds)
    table = survey(sources, question) if question.columns else pd.DataFrame()
    column = table[target][question.takes(table)] if target else None
    estimators = by_name(estimators, column is not None and holds_values(column))
    keyed, questions = cache is not None, question.conditions(table)
    passes = [
        (q, list_decoders(q.named(estimators), channel_subsets or {}, counts, keyed))
        for q in questions
    ]
    decoders = [decoder for _, own in passes for decoder in own]
    classify = is_classifier(decoders[0].estimator)
    check_option("scoring", scoring, ("auto", *(METRICS if classify else ["r"])))
    if column is not None:
        check_target(column, classify)
    if train and classify and scoring == "auto":
        scoring = "roc_auc"  # an offset between conditions moves the best threshold
    if isinstance(cv, Integral):
        check_count("cv", cv, 2)
    elif cv is not None and not hasattr(cv, "split"):
        cv = list(cv)  # a generator would serve only the first subject
    seeds, params = _integers("seeds", seeds), decoders[0].estimator.get_params()
    plan = Plan(
        *(design, classify, cv, scoring, seeds, n_permutations, window),
        erd=erd
        and len(questions) == 1
        and not question.confounds
        and not question.eyes,
        keyed=keyed,
        question=question,
        generalize=generalize,
        alone=len(sources) == 1,
        fmax=params.get("fmax"),
        sfreq=params.get("sfreq"),
        tmin=params.get("tmin") or 0.0,
    )
    kept = None if cache is None else Cache(Path(cache).expanduser().absolute())

    def run(plan: Plan, passes: list[Pass], title: str) -> Results:
        results = Results(list(sources))
        with open_workers(n_jobs) as workers:
            for asked, own in passes:
                text = f"{title}, {asked.condition}" if asked.condition else title
                with tqdm(desc=text, unit="fit", disable=not verbose) as bar:
                    here = replace(plan, question=asked)
                    fitter = Fitter(here, kept, bar)
                    Runner(sources, own, here, fitter, workers, results).run()
        return results

    results = run(plan, passes, "Study")
    if not any(results.outcomes.values()):
        raise ValueError(f"No subject could be decoded:\n{results.told()}")
    if results.failures:
        warn(f"The study went on without:\n{results.told()}")
    usual = "each session or run left out, or 5 folds"
    usual = "folds of subjects" if design == "across" else usual
    settings = {
        "design": design,
        "cv": usual if cv is None else repr(cv),
        "scoring": scoring,
        "seeds": seeds,
        "n_permutations": n_permutations,
        "window": window,
        "channel_subsets": {d.name: d.subset for d in decoders if d.subset},
        "calibration": {d.name: d.n_own for d in decoders if d.n_own is not None},
    }
    if design == "transfer":
        ways = {d.base: "fine-tuned" if d.fine_tunes else "pooled" for d in decoders}
        settings["transfer"] = ways
    study = assemble(results, decoders, settings | question.settings(questions))
    return completed(study, results, plan, passes, table, run)


def _integers(name: str, given: Any) -> list[int]:
    values = np.atleast_1d(given).tolist()
    for value in values:
        check_count(f"Each of {name}", value, 0)
    if not values or len(set(values)) < len(values):
        raise ValueError(
            f"{name} must be one or more different integers; got {values}."
        )
    return values


def _check_window(window: Any) -> None:
    if window is None:
        return
    if np.shape(window) != (2,) or None not in window and window[0] >= window[1]:
        raise ValueError(f"window must be (start, end) in seconds; got {window!r}.")
    for edge in window:
        if edge is not None:
            check_number("Each edge of window", edge)
