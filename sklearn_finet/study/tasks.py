"""What a worker does: load a subject, train a decoder, test it."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._inputs.labels import read_known_labels
from .._inputs.sources import is_epochs, unpack
from ..decoding.held_out import Targets, examine
from ..inference.conditional import given_confounds
from ..inference.folds import Split
from ..inference.schemes import CROSS_VALIDATED, Scheme
from ..inference.verdict import Fit
from ..questions.confounds import design_matrix, without_confounds
from ..questions.curves import Curve
from . import channels, controls, erd, timing
from .keys import estimator_key
from .plan import Decoder, Plan, own_folds
from .pooling import Form, form_of
from .question import Question, asked
from .subjects import Subject, crop, is_table, load_subject
from .workers import Failure, attempt


@dataclass(frozen=True)
class Case:
    """Trials with their folds and permutations; ``key`` stands for them in a cache.

    With (trials, k) ``confounds``, ``scheme`` keeps the targets' tie to those, and
    ``plain`` does not.
    """

    data: Subject
    targets: Targets
    folds: list[Split]
    scheme: Scheme
    plain: Scheme
    confounds: np.ndarray | None
    question: Question
    key: str

    @classmethod
    def of(cls, data: Subject, targets: Targets, folds: Any, plan: Plan) -> "Case":
        question, confounds = plan.question, None
        folds = question.crossed(folds, data.table)
        plain = targets.scheme(data.X, folds, plan.n_permutations, data.people)
        if question.train:
            # Noise in the training trials can resemble the test condition's effect.
            # Permuting the test trials does not show that variance.
            plain = replace(plain, widen=CROSS_VALIDATED)
        if (question.confounds or question.eyes) and not timing.one_a_trial(targets):
            raise ValueError("`confounds` needs one class or value a trial.")
        scheme = plain
        if question.confounds and question.controlled:
            matrix = design_matrix(data.table[list(question.confounds)])
            if matrix.size:
                confounds, given = matrix, (targets.values, targets.groups, matrix)
                scheme = given_confounds(plain, *given, data.people)
        routing = get_config()["enable_metadata_routing"]
        facts = scheme.orders, question.eyes and question.confounds, routing
        key = joblib.hash((data.fingerprint(), facts)) if plan.keyed else ""
        return cls(data, targets, folds, scheme, plain, confounds, question, key)

    @property
    def tested(self) -> np.ndarray:
        """The rows that some fold holds out, in order."""
        return np.unique(np.concatenate([test for _, test in self.folds]))

    def controlled(self, fits: list[Fit]) -> list[Fit]:
        """Return one decoder's fits, with the confounds out of their predictions."""
        if self.confounds is None:
            return fits
        values = self.targets.trajectories if self.targets.classes is None else None
        return without_confounds(fits, self.confounds, self.scheme.orders, values)


class Answers(NamedTuple):
    """What the trials show apart from any decoder, and ``facts`` for the methods."""

    curves: list[Curve] | Failure
    confounds: list[dict[str, Any]]
    facts: dict[str, Any]


@dataclass
class Opened:
    """A loaded subject. It has a ``form`` if it is pooled, and else only a ``case``."""

    data: Subject
    case: Any = None
    form: Form = field(default_factory=lambda: Form({}))
    erd: Any = None
    answers: Answers | None = None


class Trained(NamedTuple):
    """A fitted estimator, its channels if not all, and how many trials it has seen.

    ``cleaner`` is the matrix that removed eye activity from those trials.
    """

    model: Any
    channels: list[str] | None
    n_train: int
    cleaner: np.ndarray | None = None


def answer(case: Case, plan: Plan) -> Answers:
    """Decode over time, and measure each confound."""
    if plan.brief:
        return Answers([], [], {})
    given = case.data, case.targets, case.folds
    rows = controls.confound_rows(*given, case.plain, plan.question)
    curves = attempt(partial(timing.curves, *given, case.scheme, case.confounds, plan))
    groups = case.targets.groups
    split = any(np.isin(groups[a], groups[b]).any() for a, b in case.folds)
    facts = {
        "permuted": case.scheme.unit,
        "widened": case.scheme.widen > 1,
        "groups_held_out": not (split or case.data.people),
    }
    if is_epochs(X := case.data.X):
        sfreq = X.info["sfreq"]
        facts["trials"] = unpack(X).n_channels, sfreq, X.tmin, X.tmax + 1 / sfreq
    return Answers(curves, rows, facts)


def open_subject(source: Any, plan: Plan) -> Opened | None:
    """Load a subject, once: a loader need not give the same trials twice.

    The result is None if the question takes none of the subject's trials.
    """
    whole = asked(load_subject(source), plan.question, plan.classify)
    if not len(whole.y):
        return None
    data = whole if plan.window is None else crop(whole, plan.window, plan.classify)
    opened = Opened(data)
    if plan.design != "across":
        flat = isinstance(data.y, np.ndarray) and np.isscalar(data.y[0])
        if flat and (data.y == data.y[0]).all():
            raise ValueError(
                f"y holds only one class or value, {data.y[0]}. To decode one label a "
                "person, pass design='across'."
            )
        targets = Targets(data.y, data.groups, plan.classify)
        opened.case = Case.of(data, targets, own_folds(plan.cv, data, targets), plan)
        opened.answers = answer(opened.case, plan)
    elif plan.classify:
        read_known_labels(data.y, len(data.y), np.unique(data.y))
    if plan.design != "within":
        opened.form = form_of(data, plan.classify, plan.design == "transfer")
    if plan.erd and plan.classify and is_epochs(whole.X):
        opened.erd = attempt(erd.measure, epochs=whole.X, y=whole.y)
    return opened


def train(
    decoder: Decoder,
    seed: int,
    data: Subject,
    rows: np.ndarray,
    question: Question,
    start: Trained | None = None,
    lends: bool = False,
) -> Trained:
    """Fit a decoder on some rows, or let a copy of a fitted one go on with them."""
    if start is not None and not len(rows):
        return start
    X, y = data.take(rows)
    cleaner = None
    if question.eyes:
        cleaner = controls.eye_cleaner(
            data, rows, is_classifier(decoder.estimator), question
        )
        X = controls.without_eyes(X, cleaner)
    if start is not None:
        model = deepcopy(start.model).set_params(warm_start=True)
        _fit(model)(_pick(X, start.channels), y)
        return Trained(model, start.channels, start.n_train + len(rows), cleaner)
    model, names = decoder.seeded(seed), None
    if decoder.subset is not None:
        names = channels.choose(decoder.subset, model, X, y)
    if lends and decoder.fine_tunes:  # a first fit can then prepare for the next
        model.set_params(warm_start=True)
    _fit(model)(_pick(X, names), y, **_requested(model, data, rows))
    return Trained(model, names, len(rows), cleaner)


def _fit(model: Any) -> Any:
    """Return ``fit``, or the form of it that skips the training trials' signatures."""
    # A subclass that changes fit must get its own.
    ours = type(model).__module__.startswith("sklearn_finet.")
    return getattr(model, "_fit_for_study", model.fit) if ours else model.fit


def _requested(model: Any, data: Subject, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the ``groups`` and ``subjects`` that a model's ``fit`` asks for."""
    if data.groups is None:
        return {}
    offered = ["groups", "subjects"] if data.people else ["groups"]
    if get_config()["enable_metadata_routing"]:
        names = get_routing_for_object(model).consumes("fit", offered)
    else:  # a search hands them to its splitter
        splitter = get_routing_for_object(getattr(model, "cv", None))
        searches = isinstance(model, GridSearchCV | RandomizedSearchCV)
        names = splitter.consumes("split", ["groups"] * searches)
    if data.people and has_fit_parameter(model, "subjects"):
        names = {*names, "subjects"}
    return dict.fromkeys(names, np.asarray(data.groups)[rows])


def fit_and_test(
    decoder: Decoder,
    seed: int,
    case: Case,
    fold: int,
    rows: np.ndarray,
    tests: list[np.ndarray],
    brief: bool = False,
    start: Trained | None = None,
) -> list[dict[str, Any]]:
    """Train on ``rows`` of the case, and return a fit for each set of test rows.

    A ``brief`` fit has no signatures. ``start`` is a model that other subjects trained.
    """
    # A worker may have imported the user's code before or after an edit.
    stale = (
        decoder.key
        and attempt(estimator_key, estimator=decoder.estimator) != decoder.key
    )
    trained = train(decoder, seed, case.data, rows, case.question, start)
    # Where channels are ranked, each fold has its own, so signatures have no mean.
    fits, explain = [], not brief and not isinstance(decoder.subset, int)
    for held in tests:
        X = controls.without_eyes(case.data.take(held)[0], trained.cleaner)
        X = _pick(X, trained.channels)
        fit = evaluate(trained.model, X, case.targets, held, case.scheme, fold, explain)
        fit["row"] = {"seed": seed, "n_train": trained.n_train} | fit["row"]
        fits.append(fit | {"stale": True} if stale else fit)
    return fits


def evaluate(
    model: Any,
    X: Any,
    targets: Targets,
    rows: Any,
    scheme: Scheme,
    fold: int,
    explain: bool = True,
) -> dict[str, Any]:
    """Return what is kept of one fit: its sizes, and its held-out evidence."""
    fit = examine(model, X, targets, rows, scheme, fold, explain=explain)
    n_channels = X.shape[1] if is_table(X) else unpack(X).n_channels
    row = {"n_test": len(rows), "n_channels": n_channels}
    if hasattr(model, "outliers_"):
        row["n_outliers"] = len(model.outliers_)
    return fit | {"row": row}


def _pick(X: Any, names: list[str] | None) -> Any:
    return X if names is None else X.pick(names)
