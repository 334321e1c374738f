"""One change to SignatureClassifier at a time, on the development problems.

Each change to the parts can be made with ``set_params(parts=...)``. To save time, this
script prepares each problem once, and fits a part once for all variants that share it.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import mne
import numpy as np
from scipy.special import softmax
from sklearn.base import clone

import sklearn_finet as sf
from benchmarks.common import development
from benchmarks.common.measuring import table
from benchmarks.common.scores import score
from sklearn_finet.parts import stack, transfer
from sklearn_finet.parts.defaults import NAMES, choose_parts
from sklearn_finet.parts.weighing import weigh

FAMILIES = {
    "Imagery, 3 channels": ("2b", "2b splits"),
    "Imagery, 64 channels": ("eegmmidb", "rest"),
    "Planted rhythms": ("weak rhythm", "brief rhythm", "burst"),
    "Responses": ("p300", "meg", "attention", "match", "weak wave"),
    "Steady states": ("ssvep", "cvep", "tones"),
    "Lasting states": ("eegmat", "bonn", "alcoholism"),
}
# The parts to leave out, parameters of one kind of part, or those of the weighing.
VARIANTS: dict[str, dict[str, Any]] = {
    "Defaults": {},
    **{f'Without "{name}"': {"without": name} for name in NAMES},
    "Evoked: large trials are not weakened": {"evoked": {"trial_ridge": 1e9}},
    "CSP: always the whole trial": {"csp": {"n_segments": 1}},
    "CSP: one weight for all times": {"csp": {"n_cosines": 1}},
    "No gain noise": {"csp": {"gain_noise": 0.0}, "power": {"gain_noise": 0.0}},
    "Lines: one for each class": {"lines": {"n_lines": 1}},
    "Priors that ignore the trials' length": {name: {"prior": -3.0} for name in NAMES},
    "No selection of parts": {name: {"prior": 20.0} for name in NAMES},
    "No part is dropped": {"weighing": {"threshold": 0.0}},
    "All trials count alike": {"unweighted": True},
}


def prepared(problem: development.Problem) -> tuple[stack.Task, Any, np.ndarray]:
    """Return the task as the stack gets it, and the test trials with their labels."""
    data, rows = problem.data, problem.train
    subjects = data.groups[rows] if problem.pooled else None
    model = sf.SignatureClassifier(parts=["slow"])
    spy = partial(patch.object, transfer, "fit_stack", wraps=stack.fit_stack)
    scale, gains = transfer._channel_gains, []

    def remember(coefs: np.ndarray) -> np.ndarray:
        gains.append(scale(coefs))
        return gains[0]

    with spy() as called, patch.object(transfer, "_channel_gains", remember):
        model._fit_for_study(data.epochs[rows], data.y[rows], subjects)
    test = model._cosines(model._read(data.epochs[problem.test]))
    test.coefs[...] *= gains[0][:, None]
    labels = np.searchsorted(model.classes_, data.y[problem.test])
    return called.call_args.args[1], test, labels


def remembering() -> Callable[..., Any]:
    """Return a ``cross_fit`` that fits equal parts only once."""
    known, cross_fit = {}, stack.cross_fit

    def once(part: Any, *arguments: Any) -> Any:
        prior = part.prior
        key = type(part), str(part.get_params() | {"prior": 0})
        if key not in known:
            known[key] = cross_fit(part, *arguments), dict(vars(part))
        vars(part).update(known[key][1], prior=prior)
        return known[key][0]

    return once


def results(name: str, problem: development.Problem, variants: list[str]) -> list[Any]:
    """Return each variant's score and log loss."""
    (task, test, labels), found = prepared(problem), []
    with patch.object(stack, "cross_fit", remembering()):
        for change in map(VARIANTS.get, variants):
            parts = [
                clone(part).set_params(**change[kind]) if kind in change else part
                for kind in NAMES
                if kind != change.get("without")
                for part in choose_parts([kind], task.X, bool(task.groups.any()))
            ]
            weights = task.sample_weight ** (not change.get("unweighted"))
            with patch.object(
                stack, "weigh", partial(weigh, **change.get("weighing", {}))
            ):
                fitted = stack.fit_stack(parts, replace(task, sample_weight=weights))
            proba = softmax(fitted.decision_function(test), axis=1)
            found.append(score(name, labels, proba))
    return found


def family(names: tuple[str, ...], variants: list[str]) -> np.ndarray:
    """Return (variants, 2) means, in which each of the problems' names counts alike."""
    means = [
        np.mean([results(name, p, variants) for p in development.problems(name)], 0)
        for name in names
    ]
    return np.mean(means, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=VARIANTS)
    chosen = list(parser.parse_args().variants)
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    columns = np.stack([family(names, chosen) for names in FAMILIES.values()], axis=1)
    cells = ([f"{a:.3f} ({b:.3f})" for a, b in row] for row in columns)
    table(
        ["Score (log loss)", *FAMILIES],
        ([name, *row] for name, row in zip(chosen, cells, strict=True)),
    )
