"""From the subjects' outcomes to one ``Study``."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from ..decoding.held_out import N_PERMUTATIONS, Targets
from ..decoding.mapping import with_map
from ..inference.conventions import ALPHA
from ..inference.verdict import Verdict
from ..signatures.held_out import scored
from .cache import versions
from .gathering import Results
from .outcomes import Outcome, summarise
from .plan import Decoder
from .result import EVERYONE, Study
from .statistics import combined
from .tasks import evaluate
from .uncertainty import bounds


def assemble(
    results: Results, decoders: Sequence[Decoder], settings: dict[str, Any]
) -> Study:
    """Return the study, with one metric for all its subjects."""
    found = {
        (decoder.name, subject): outcome
        for decoder in decoders
        for subject in results.subjects
        if (outcome := results.outcomes[decoder.name].get(subject))
    }
    metric = _metric(list(found.values()))
    names = _output_names(results, decoders)
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    kept: dict[str, Any] = defaultdict(lambda: defaultdict(dict))
    for (name, subject), outcome in found.items():
        who, verdict = {"subject": subject, "estimator": name}, outcome.verdicts[metric]
        accuracy = outcome.verdicts.get("accuracy")
        for i, row in enumerate(outcome.rows):
            fit = who | {key: row[key] for key in ("fold", "seed") if key in row}
            scores = {
                "score": verdict.scores[i].mean(),
                "chance": verdict.chances[i].mean(),
            }
            other = (
                {"accuracy": accuracy.scores[i]}
                if accuracy
                else {"rmse": outcome.rmse[i].mean()}
            )
            tables["scores"].append(fit | scores | other | row)
            for k, part in enumerate(outcome.outputs):
                tables["outputs"].append(
                    fit
                    | {"output": names(outcome)[k], "r": part.scores[i, 0]}
                    | {"rmse": outcome.rmse[i, k], "chance": part.chances[i, 0]}
                )
        tables["subjects"].append(who | _overall(outcome, metric) | outcome.stability)
        tables["verdicts"] += [who | row for row in _by_output(outcome, names(outcome))]
        for key, value in (
            ("signatures", outcome.signatures and scored(outcome.signatures, verdict)),
            ("confusions", outcome.confusion),
            ("held_out", outcome.predictions),
        ):
            if value is not None:
                kept[key][name][subject] = value
    joint = {}
    for name in (decoder.name for decoder in decoders if decoder.name in results.joint):
        outcome = results.joint[name]
        rows = [{"output": ""} | _overall(outcome, metric)]
        rows += _by_output(outcome, names(outcome))
        tables["joint"] += [{"estimator": name} | row for row in rows]
        if outcome.signatures is not None:
            mapped = replace(outcome.signatures, effect_map=results.maps.get(name))
            joint[name] = scored(mapped, outcome.verdicts[metric])
            kept["signatures"].setdefault(name, {EVERYONE: joint[name]})
    erd = {name: results.erd[name] for name in results.subjects if name in results.erd}
    curves, notes = results.curves.table()
    single = results.joint if results.by_person else {}
    if len({subject for _, subject in found}) == 1:
        single = {name: outcome for (name, _), outcome in found.items()}
    return Study(
        scores=pd.DataFrame(tables["scores"]),
        subjects=pd.DataFrame(tables["subjects"]),
        signatures=dict(kept["signatures"]),
        confusions=dict(kept["confusions"]),
        erd={} if _only_evoked(results, found) else erd,
        failures=pd.DataFrame(results.failed(), columns=["subject", "step", "error"]),
        score_name=metric,
        settings=settings
        | _facts(results.facts)
        | ({"by_person": True} if results.by_person else {})
        | {"estimators": {d.name: describe(d.estimator) for d in decoders}},
        versions=versions(),
        outputs=pd.DataFrame(tables["outputs"]),
        subject_outputs=pd.DataFrame(tables["verdicts"]),
        joint=pd.DataFrame(tables["joint"]),
        joint_signatures=joint,
        held_out=dict(kept["held_out"]),
        notes=list(dict.fromkeys(_notes(results, decoders, found) + notes)),
        curves=curves,
        effect_maps={k: v for k, v in results.maps.items() if k not in joint},
        matrices=results.matrices.table()[0],
        confound_ties=_confounds(results),
        jackknives={name: o.jackknives[metric][0] for name, o in single.items()},
    )


def of_one_fit(model: Any, X: Any, y: Any, groups: Any) -> Study:
    """Return a fitted estimator's held-out result as a study of one subject."""
    name, subject = type(model).__name__, "held-out trials"
    targets, results = Targets(y, groups, is_classifier(model)), Results([subject])
    scheme = targets.scheme(X, None)
    fit = evaluate(model, X, targets, np.arange(len(y)), scheme, 0)
    outcome = results.outcomes[name][subject] = summarise(
        [fit], targets, scheme, "auto"
    )
    if outcome.signatures is not None and hasattr(model, "_layout"):
        given = X, targets, scheme, model._layout
        outcome.signatures = with_map(outcome.signatures, *given)
    results.notes += scheme.cautions
    results.facts["permuted"].add(scheme.unit)
    settings = {"n_permutations": N_PERMUTATIONS}
    return assemble(results, [Decoder(name, name, model)], settings)


def describe(estimator: Any) -> str:
    """Return an estimator with all its parameters, since defaults may change."""
    params = ", ".join(
        f"{k}={v!r}" for k, v in estimator.get_params(deep=False).items()
    )
    return f"{type(estimator).__name__}({params})"


def _metric(outcomes: list[Outcome]) -> str:
    """Return the metric that suits everyone: accuracy only if all are balanced."""
    suited = {outcome.metric for outcome in outcomes} - {"accuracy"} or {"accuracy"}
    common = suited.intersection(*(outcome.verdicts for outcome in outcomes))
    return (
        common.pop() if common == suited and len(common) == 1 else "balanced_accuracy"
    )


def _tested(verdict: Verdict) -> dict[str, float]:
    pvalue = np.nan if verdict.pvalue is None else verdict.pvalue
    return {"score": verdict.score, "chance": verdict.chance, "chance_pvalue": pvalue}


def _overall(outcome: Outcome, metric: str) -> dict[str, float]:
    accuracy = outcome.verdicts.get("accuracy")
    verdict = outcome.verdicts[metric]
    interval = bounds(verdict.score, outcome.jackknives[metric], metric)
    return (
        _tested(verdict) | interval | ({"accuracy": accuracy.score} if accuracy else {})
    )


def _by_output(outcome: Outcome, names: list[str]) -> list[dict[str, Any]]:
    return [
        {"output": names[k]} | _tested(verdict) | {"rmse": outcome.rmse[:, k].mean()}
        for k, verdict in enumerate(outcome.outputs)
    ]


def _output_names(results: Results, decoders: Sequence[Decoder]) -> Any:
    """Return what names an outcome's outputs: y's columns, or an estimator's names."""
    offered = [results.columns.get(name, ()) for name in results.subjects] + [
        value
        for decoder in decoders
        for key, value in decoder.estimator.get_params().items()
        if key.endswith("output_names") and value is not None
    ]

    def names(outcome: Outcome) -> list[str]:
        n = len(outcome.outputs)
        fitting = (list(map(str, given)) for given in offered if len(given) == n)
        return next(fitting, [f"y{k}" for k in range(n)])

    return names


def _facts(facts: dict[str, set[Any]]) -> dict[str, Any]:
    """Return the settings that say what the trials and their tests were like."""
    described = []
    if trials := facts["trials"]:
        n, sfreq, tmin, tmax = (
            " or ".join(f"{round(value, 2):g}" for value in sorted(set(values)))
            for values in zip(*trials, strict=True)
        )
        described = [
            f"Trials lasted from {tmin} to {tmax} s, and had {n} channels sampled at "
            f"{sfreq} Hz."
        ]
    return {
        "preprocessing": described,
        "permuted": sorted(facts["permuted"] - {""}),
        "widened": True in facts["widened"],
        "groups_held_out": facts["groups_held_out"] == {True},
    }


def _confounds(results: Results) -> pd.DataFrame:
    """Return the subjects' mean for each confound, with Fisher's combined p-value."""
    columns = ["condition", "confound", "correlation", "pvalue", "score", "channels"]
    rows = sorted(results.confounds, key=lambda row: row["subject"])
    table = pd.DataFrame(rows, columns=columns)
    how = {
        "correlation": "mean",
        "pvalue": combined,
        "score": "mean",
        "channels": "first",
    }
    return (
        table.groupby(columns[:2], sort=False).agg(how).reset_index()
        if rows
        else pd.DataFrame()
    )


def _only_evoked(results: Results, found: dict[Any, Outcome]) -> bool:
    """Tell whether all that differs is phase-locked, which ERD would misname."""
    own = (o.signatures.effect_map for o in found.values() if o.signatures)
    maps = list(results.maps.values()) or [effects for effects in own if effects]
    rows = [row for effects in maps for row in effects.findings]
    return {row.kind for row in rows if not row.pvalue > ALPHA} == {"evoked"}


def _notes(
    results: Results, decoders: Sequence[Decoder], found: dict[Any, Outcome]
) -> list[str]:
    """Return the cautions, each once, after the subjects that it concerns."""
    whose: dict[str, list[str]] = defaultdict(list)
    for subject in results.subjects:
        done = [
            (d, found[d.name, subject]) for d in decoders if (d.name, subject) in found
        ]
        short = [
            f"A fold has fewer than {decoder.n_own} training trials, and uses all."
            for decoder, outcome in done
            if decoder.n_own and min(r["n_own"] for r in outcome.rows) < decoder.n_own
        ]
        for text in dict.fromkeys(
            results.cautions.get(subject, []) + short if done else ()
        ):
            whose[text].append(subject)
    if len(results.subjects) == 1:
        return results.notes + list(whose)
    return results.notes + [
        f"Subject{'s' * (len(names) > 1)} {', '.join(names)}: {text}"
        for text, names in whose.items()
    ]
