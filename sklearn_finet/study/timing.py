"""The score over time in a study: from a subject's trials to the cohort's table."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._inputs.sources import is_epochs, unpack
from ..decoding.held_out import Targets
from ..inference.folds import Split
from ..inference.schemes import Scheme
from ..questions.curves import Cohort, Curve, Trials, over_time
from . import controls
from .plan import Plan
from .subjects import Subject, is_table


def one_a_trial(targets: Targets) -> bool:
    """Tell whether each trial has a class or values, and not a trajectory."""
    return targets.classes is not None or all(
        t.shape[1] == 1 for t in targets.trajectories
    )


def curves(
    data: Subject,
    targets: Targets,
    folds: list[Split],
    scheme: Scheme,
    confounds: np.ndarray | None,
    plan: Plan,
) -> list[Curve]:
    """Return the curve, and the matrix if it is wanted; nothing if time has no axis."""
    if is_table(data.X) or not one_a_trial(targets):
        return []
    source = unpack(data.X)
    sfreq, tmin = (
        source.sfreq or plan.sfreq,
        plan.tmin if source.tmin is None else source.tmin,
    )
    if not sfreq or len({trial.shape for trial in source.data}) > 1:
        return []
    signals = np.asarray(source.data)
    if not np.isfinite(signals).all():
        return []
    if not all(np.ptp(targets.values[test], axis=0).any() for _, test in folds):
        # Held-out trials are compared with each other, so each fold needs several.
        folds = plan.question.crossed(targets.folds(None), data.table)
    cleaners = []
    if plan.question.eyes:
        signals = controls.with_eyes(data.X)[0]
        cleaners = [
            controls.eye_cleaner(data, a, plan.classify, plan.question)
            for a, _ in folds
        ]
    gains = controls.type_gains(source)[:, None]
    if cleaners:
        cleaners = [gains * cleaner for cleaner in cleaners]
    elif np.ptp(gains):
        signals = gains * signals
    fmax = data.X.info["lowpass"] if is_epochs(data.X) else sfreq / 2
    trials = Trials(signals, sfreq, tmin, min(fmax, plan.fmax or fmax), cleaners)
    found = [
        over_time(
            trials,
            targets.values,
            targets.groups,
            folds,
            scheme,
            confounds=confounds,
            people=data.people,
            matrix=matrix,
            alone=plan.alone or data.people,
            crossed=plan.question.train is not None,
        )
        for matrix in (False, True)[: 1 + plan.generalize]
    ]
    return [curve for curve in found if not np.isnan(curve.scores).any()]


@dataclass
class Courses:
    """The curves or the matrices that have come in, by condition and time axis."""

    cohorts: dict[str, dict[bytes, Cohort]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(Cohort))
    )

    def add(self, condition: str, subject: str, curve: Curve) -> None:
        """Add one subject's curve to those with the same times."""
        axis = curve.cells.drop(columns="kind").round(6).to_numpy().tobytes()
        self.cohorts[condition][axis].add(subject, curve)

    def table(self) -> tuple[pd.DataFrame, list[str]]:
        """Return each condition's mean over most subjects, and a note on the others."""
        tables, others = [], set[str]()
        for condition, by_axis in self.cohorts.items():
            *rest, most = sorted(
                by_axis.values(), key=lambda c: (len(c.scores), min(c.scores))
            )
            tables.append(most.curve().table())
            tables[-1].insert(0, "condition", condition)
            others.update(name for cohort in rest for name in cohort.scores)
        note = (
            f"The score over time leaves out {', '.join(sorted(others))}, whose trials "
            "have another length or rate than the rest."
        )
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        return table, [note] * bool(others)
