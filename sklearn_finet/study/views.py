"""From a study to what each of its figures shows."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._inputs.parameters import check_option
from ..plotting import study as figures
from ..plotting import time
from ..signatures.average import average
from . import channels, erd, statistics

Study = Any  # the class imports this module

KINDS = (
    *("scores", "confusion", "channels", "calibration", "clusters", "erd"),
    *("time", "generalization"),
)


def draw(study: Study, kind: str, estimator: str | None, subject: Any) -> Figure:
    """Return ``Study.plot``."""
    check_option("kind", kind, KINDS)
    metric = "r" if study.score_name == "r" else "roc_auc"
    if kind == "time":
        return time.curves(study.over_time(), metric)
    if kind == "generalization":
        return time.matrices(study.generalization(), metric)
    if kind == "scores":
        dots = study.subjects[:0] if study.settings.get("by_person") else study.subjects
        return figures.scores(dots, study.summary(), study.score_name)
    if kind == "confusion":
        return figures.confusions(study.confusions)
    if kind in ("channels", "calibration"):
        view = figures.channel_subsets if kind == "channels" else figures.calibration
        return view(study.summary(), study.scores, study.settings, study.score_name)
    if kind == "clusters":
        return _clusters(study, estimator)
    return _erd(study, estimator, subject)


def _clusters(study: Study, estimator: str | None) -> Figure:
    found, labels = study._signatures(estimator), study.clusters(estimator)
    members = {k: list(names.index) for k, names in labels.groupby(labels)}
    # Subjects were grouped by these curves, so no test of them is valid.
    groups = {k: [found[name] for name in names] for k, names in members.items()}
    means = {
        k: average(channels.spelled_alike(g), subjects=True) for k, g in groups.items()
    }
    doubted = {name for name, own in found.items() if own.at_chance}
    return figures.clusters(means, members, doubted)


def _erd(study: Study, estimator: str | None, subject: Any) -> Figure:
    found = study._with_erd(estimator)
    if subject is not None:
        check_option("subject", str(subject), found)
        found = {str(subject): found[str(subject)]}
    everyone = len(found) == len(study._signatures(estimator))
    group = study.group_signatures(estimator) if everyone else study._mean(found)
    parts = erd.aligned([study.erd[name] for name in found])
    mean = erd.mean(parts, group.ch_names)
    indices = [i for part in parts if (i := erd.hand_index(part)) is not None]
    pvalues = statistics.nonzero_pvalues(np.array(indices))
    return figures.erd(group, mean | erd.class_difference(mean), indices, pvalues)
