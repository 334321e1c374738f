"""Subjects who trained each other's decoders: their outcomes, and one test of all."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..decoding.held_out import Targets
from ..inference.schemes import CROSS_VALIDATED, MIN_ARRANGEMENTS, Scheme
from ..inference.verdict import Fit, Verdict
from ..signatures.average import average
from ..signatures.held_out import combine, mean_curves
from .outcomes import Outcome, judged, summarise

TESTED = (
    *("spectral_pvalues", "temporal_pvalues", "evoked_pvalues", "permuted", "notes"),
    *("spectral_chance", "temporal_chance"),
)


def summarise_for_cohort(
    fits: list[Fit], targets: Targets, scheme: Scheme, scoring: str, first: int = 0
) -> Outcome:
    """Reduce a subject's fits, but keep what :func:`together` needs."""
    outcome = summarise(fits, targets, scheme, scoring, first)
    evidence = ("signatures", "permuted")
    outcome.fits = [{k: v for k, v in f.items() if k not in evidence} for f in fits]
    if curves := [fit["permuted"] for fit in fits if "signatures" in fit]:
        outcome.permuted = mean_curves(curves)
    return outcome


def left_out(
    fits: dict[str, list[Fit]], case: Any, scoring: str
) -> tuple[dict[str, Outcome], Outcome]:
    """Return each left-out subject's outcome and the cohort's, from fits by subject."""
    targets, scheme, outcomes = case.targets, case.scheme, {}
    for name, own in fits.items():
        rows = np.flatnonzero(case.data.groups == name)
        # Nothing of theirs trained the fits that predict them, so no widening.
        alone = replace(scheme, widen=1.0, cautions=[])
        if not _testable_alone(targets, scheme, rows):
            alone = replace(alone, unit="")
        outcomes[name] = summarise_for_cohort(own, targets, alone, scoring, rows[0])
    return outcomes, together(list(outcomes.values()), targets, scheme, scoring)


def by_person(
    fits: list[Fit], case: Any, scoring: str
) -> tuple[dict[str, Outcome], Outcome]:
    """Do the same where a person has one target, and a fit holds out several."""
    targets, scheme, people = case.targets, case.scheme, case.data.groups
    joint, outcomes = judged(fits, targets, scheme, scoring), {}
    for name in dict.fromkeys(people.tolist()):
        rows = np.flatnonzero(people == name)
        own = [
            _of_person(f, targets, rows)
            for f in fits
            if np.isin(f["trials"], rows).any()
        ]
        if own:
            untested = replace(scheme, unit="", people=targets.groups)
            outcome = outcomes[name] = summarise(
                own, targets, untested, scoring, rows[0]
            )
            if targets.classes is None:  # one value has no correlation
                outcome.verdicts["r"] = _undefined(outcome.verdicts["r"])
                outcome.outputs = [_undefined(verdict) for verdict in outcome.outputs]
    if targets.classes is None:
        errors = np.vstack([outcome.rmse for outcome in outcomes.values()])
        joint.rmse = np.sqrt(np.mean(errors**2, axis=0, keepdims=True))
    if (found := combine(fits, scheme)) is not None:
        odd = ", ".join(dict.fromkeys(people[list(found.outlying_trials)]))
        notes = (f"Trials far larger than the rest are down-weighted, in {odd}.",)
        joint.signatures = replace(
            found,
            n_subjects=len(outcomes),
            outlying_trials=(),
            notes=found.notes + notes * bool(odd),
        )
    return outcomes, joint


def transferred(
    outcomes: list[Outcome], cases: list[Any], classify: bool, scoring: str
) -> Outcome:
    """Test subjects together, each under their own permutations.

    One's labels train the others' decoders, so they are like folds of one study.
    """
    pairs = list(zip(outcomes, cases, strict=True))
    tested = [pair for pair in pairs if pair[1].scheme.unit] or pairs
    y, orders, parts = list[Any](), [], []
    for outcome, case in tested:
        targets, first = case.targets, len(y)
        y += list(targets.classes[targets.values] if classify else targets.trajectories)
        orders.append(case.scheme.orders + np.int32(first))
        fits = [fit | {"trials": fit["trials"] + first} for fit in outcome.fits]
        parts.append(replace(outcome, fits=fits))
    units = " or ".join(dict.fromkeys(case.scheme.unit for _, case in tested))
    notes = list(dict.fromkeys(n for case in cases for n in case.scheme.cautions))
    if len(tested) < len(pairs):
        notes.append(
            f"Only {len(tested)} of {len(pairs)} subjects have a valid test; the "
            "cohort's result is theirs."
        )
    scheme = Scheme(np.hstack(orders), units, notes, CROSS_VALIDATED)
    joint = together(parts, Targets(y, None, classify), scheme, scoring)
    for metric, verdict in joint.verdicts.items():
        joint.verdicts[metric] = _mean(verdict, [p.verdicts[metric] for p in parts])
    for k, verdict in enumerate(joint.outputs):
        joint.outputs[k] = _mean(verdict, [part.outputs[k] for part in parts])
    return joint


def together(
    parts: list[Outcome], targets: Targets, scheme: Scheme, scoring: str
) -> Outcome:
    """Return the subjects' mean, tested under one scheme over all their trials."""
    joint = judged([f for part in parts for f in part.fits], targets, scheme, scoring)
    fits: list[Fit] = [
        {"signatures": p.signatures, "permuted": p.permuted, "fold": k, "trials": [k]}
        for k, p in enumerate(parts)
        if p.signatures is not None
    ]
    if (tested := combine(fits, scheme)) is not None:
        mean = average([fit["signatures"] for fit in fits], subjects=True)
        joint.signatures = replace(mean, **{k: getattr(tested, k) for k in TESTED})
    return joint


def _of_person(fit: Fit, targets: Targets, rows: np.ndarray) -> Fit:
    """Return the part of a fit that predicts one person."""
    own = np.isin(fit["trials"], rows)
    part: Fit = {
        k: fit[k][own] for k in ("trials", "predicted", "values", "samples") if k in fit
    }
    if targets.classes is None:
        part["decoded"] = fit["decoded"][:, own]
        true = np.nanmean(np.hstack([targets.trajectories[row] for row in rows]), 1)
        part["rmse"] = np.abs(part["decoded"].mean(axis=1) - true)
        part["r"] = np.full(len(true), np.nan)
    return part | {"fold": fit["fold"], "row": fit["row"] | {"n_test": len(rows)}}


def _testable_alone(targets: Targets, scheme: Scheme, rows: np.ndarray) -> bool:
    """Tell whether the cohort's permutations shuffle these trials among themselves."""
    orders = scheme.orders[:200, rows]
    arrangements = np.unique(targets.values[orders].reshape(len(orders), -1), axis=0)
    enough = len(arrangements) >= min(MIN_ARRANGEMENTS, len(orders) // 2)
    return enough and bool(np.isin(orders, rows).all())


def _undefined(verdict: Verdict) -> Verdict:
    nothing = np.full_like(verdict.scores, np.nan)
    return Verdict(verdict.metric, np.nan, np.nan, None, nothing, nothing)


def _mean(verdict: Verdict, parts: list[Verdict]) -> Verdict:
    """Let each subject count alike in the score, whatever their number of folds."""
    score, chance = np.mean([(part.score, part.chance) for part in parts], axis=0)
    return verdict._replace(score=float(score), chance=float(chance))
