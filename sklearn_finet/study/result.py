"""``Study``: the scores and held-out signatures of a cohort."""

from dataclasses import MISSING, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._inputs.parameters import check_count, check_option
from ..effects.records import EffectMap
from ..signatures.average import average
from ..signatures.held_out import MIN_SUBJECTS, cohort
from ..signatures.record import Signatures
from . import channels, erd, statistics, tables, uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EVERYONE = "all"  # stands for the subjects where none has a contrast of their own
NO_CURVES = (
    "This study has no score over time. That needs trials of one length with a known "
    "rate, and one class or value a trial. Studies that were saved by an earlier "
    "version have none."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """The result of :func:`run_study`. ``save`` and ``load`` store it.

    Where a method takes ``estimator``, pass its name. The default is the first
    estimator that has signatures.

    Attributes
    ----------
    scores : DataFrame
        A row for each fit and subject, with subject, estimator, fold, seed, score and
        chance (the score under permuted targets). n_train and n_test count trials, and
        n_own counts the subject's own training trials. n_channels counts the channels,
        and n_outliers the trials that our decoders left out of training. Classifiers
        also have accuracy. Regressors have rmse, the mean over outputs; if their units
        differ, use ``outputs`` instead.
    subjects : DataFrame
        A row for each subject and estimator, with score, chance, chance_pvalue (NaN
        where no test is valid) and the score's 95% interval (ci_low, ci_high). The
        score is the mean over fits. If a single fold cannot be scored, it is the score
        of all held-out trials together. The stability columns hold the mean correlation
        between folds of the spectral, temporal and spatial signatures.
    outputs, subject_outputs : DataFrame
        For regressors, the r, rmse and chance of each output, by fit and by subject. By
        subject, r is called score, and has a p-value.
    signatures : dict
        ``signatures[estimator][subject]`` is the mean over folds and seeds, measured on
        held-out trials. If each person has one label, the only subject is "all".
    confusions : dict
        ``confusions[estimator][subject]`` holds the labels, and a matrix of counts with
        a row for each true class and a column for each predicted one.
    erd : dict
        ``erd[subject]``: ``ers`` (classes, channels, freqs, times), ``r2``
        (channels, freqs) between log power and class, and their axes.
    failures : DataFrame
        The subject, the step and the error of everything that did not finish.
    score_name : str
        The metric; "r" for regressors.
    settings, versions : dict
        How the study was run, and the versions of the libraries.
    joint, joint_signatures, effect_maps, held_out, notes
        What ``summary``, ``group_signatures``, ``predictions`` and ``cautions`` read.
    curves, matrices, confound_ties, second_scores, jackknives
        What ``over_time``, ``generalization``, ``confounds``, ``summary`` and
        ``compare`` read.
    """

    scores: pd.DataFrame
    subjects: pd.DataFrame
    signatures: dict[str, dict[str, Signatures]]
    confusions: dict[str, dict[str, tuple[list[Any], np.ndarray]]]
    erd: dict[str, dict[str, Any]]
    failures: pd.DataFrame
    score_name: str
    settings: dict[str, Any]
    versions: dict[str, str]
    outputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    subject_outputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    joint: pd.DataFrame = field(default_factory=pd.DataFrame)
    joint_signatures: dict[str, Signatures] = field(default_factory=dict)
    held_out: dict[str, dict[str, pd.DataFrame]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    matrices: pd.DataFrame = field(default_factory=pd.DataFrame)
    confound_ties: pd.DataFrame = field(default_factory=pd.DataFrame)
    second_scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    effect_maps: dict[str, EffectMap] = field(default_factory=dict)
    jackknives: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def cautions(self) -> list[str]:
        """Reasons to doubt the scores and tests, and whom they concern."""
        return list(self.notes)

    def summary(self, *, output: Any = None, metric: str | None = None) -> pd.DataFrame:
        """Return each estimator's mean score, its standard error, chance and its test.

        Within subjects, the test is Wilcoxon's signed-rank test against each subject's
        chance level. It is one-sided, and uses the subjects whose own test is valid.
        Fewer than five cannot reach 0.05 in that way, so their own p-values are
        combined by Fisher's method. Subjects who trained each other's decoders are not
        independent, so they get one permutation test together. ``corrected_pvalue`` is
        Benjamini-Hochberg corrected over the rows. It is NaN if no test is valid.

        ``ci_low`` and ``ci_high`` are the score's 95% interval. ``prevalence`` is the
        estimated share of people whose own test would show the effect, with its 95%
        interval. A regressor of one value also has ``mae`` and ``r2``, the mean
        absolute error and R². With confounds, ``uncontrolled`` is the score without
        controlling them. After a finding that may be eye movements, ``without_eyes`` is
        the score with eye activity removed.

        Parameters
        ----------
        output : str or int, optional
            One of a regressor's outputs, by name or position.
        metric : str, optional
            In place of the study's: "accuracy", or "rmse" for one output. It has no
            chance level or test here.
        """
        return tables.summary(self, output, metric)

    def over_time(self) -> pd.DataFrame:
        """Return the score in each time window, for waveforms and for band power.

        The columns are ``kind`` ("evoked" or "power"), ``time`` in seconds, ``score``
        (the AUC, or r for values), its 95% interval ``ci_low`` and ``ci_high``, and
        ``pvalue``, from a permutation test that is corrected over all rows. With
        conditions, there is also ``condition``, and each is corrected on its own. The
        decoder is a linear one for each window, whatever the study's estimators are.
        """
        return _answer(self.curves, NO_CURVES)

    def generalization(self) -> pd.DataFrame:
        """Return :meth:`over_time` for each ``train_time`` and ``test_time``."""
        missing = "This study has no matrix of times. Run it with generalize=True."
        return _answer(self.matrices, missing if len(self.curves) else NO_CURVES)

    def confounds(self) -> pd.DataFrame:
        """Return each confound's tie to the target, and what it predicts alone.

        ``correlation`` is with the target; it has no sign if either has more than two
        levels. ``pvalue`` is its permutation test. ``score`` is the held-out AUC or r
        of a linear model of the confound alone. Subjects who were decoded on their own
        are averaged, and their p-values are combined by Fisher's method. For the eyes,
        there is only the score, and the ``channels`` that gave it.
        """
        return _answer(self.confound_ties, "This study was run without confounds.")

    def compare(self, *, output: Any = None, metric: str | None = None) -> pd.DataFrame:
        """Return paired tests between estimators, Benjamini-Hochberg corrected.

        Conditions count as estimators. The column ``test`` names the test: Wilcoxon's
        over subjects or, for one subject or one value a person, a t-test with the
        jackknife's standard error. With one label a person, Wilcoxon's test is on
        whether each was classified rightly. The parameters are those of
        :meth:`summary`.
        """
        labelled = self.settings.get("by_person") and self.confusions
        if self.jackknives and output is None and metric is None and not labelled:
            table = uncertainty.differences(self.summary().score, self.jackknives)
            table.insert(2, "n_subjects", self.subjects.subject.nunique())
            return table
        return statistics.pairwise(tables.compared(self, output, metric))

    def friedman(
        self, *, output: Any = None, metric: str | None = None
    ) -> tuple[float, float]:
        """Return the statistic and p-value of Friedman's test between estimators."""
        return statistics.friedman(tables.compared(self, output, metric))

    def group_signatures(self, estimator: str | None = None) -> Signatures:
        """Return the cohort's findings, and the mean of what its decoders used.

        The findings come from the cohort's effect map. ``chance_pvalue`` is the p-value
        of :meth:`summary`. Within subjects, the relevance has cluster tests; in the
        other designs, it is tested by the permutations of the score.
        """
        found = self._signatures(estimator)
        name = next(iter(self.signatures)) if estimator is None else estimator
        if name in self.joint_signatures or len(found) == 1:
            return self.joint_signatures.get(name) or self._mean(found)
        pvalue = float(self.summary().pvalue[name])
        return replace(
            self._mean(found),
            chance_pvalue=None if np.isnan(pvalue) else pvalue,
            effect_map=self.effect_maps.get(name),
        )

    def predictions(self) -> pd.DataFrame:
        """Return every held-out prediction of a class, or of one value a trial.

        The columns are subject, estimator, fold, seed, trial (counted from 0 in that
        subject), true and predicted; for regressors also the output's position.
        Trajectories are not kept.
        """
        parts = []
        for name, subjects in self.held_out.items():
            for subject, part in subjects.items():
                if name in self.confusions:
                    labels = pd.Series(self.confusions[name][subject][0])
                    named = {c: part[c].map(labels) for c in ("true", "predicted")}
                    part = part.assign(**named)
                who = pd.DataFrame({"subject": subject, "estimator": name}, part.index)
                parts.append(who.join(part))
        if not parts:
            raise ValueError("This study holds no predictions of one target a trial.")
        return pd.concat(parts, ignore_index=True)

    def clusters(self, estimator: str | None = None, *, min_size: int = 2) -> pd.Series:
        """Group subjects by band relevance, with HDBSCAN; -1 is no cluster."""
        check_count("min_size", min_size, 2)
        found = self._signatures(estimator)
        if len(found) < 2 * min_size:
            raise ValueError(
                f"Two clusters of {min_size} need {2 * min_size} subjects; there are "
                f"{len(found)}."
            )
        labels = statistics.cluster_labels(list(found.values()), min_size)
        return pd.Series(labels, pd.Index(list(found), name="subject"), name="cluster")

    def erd_agreement(self, estimator: str | None = None) -> pd.DataFrame:
        """Return, by subject, how the signatures compare with the classical ERD/ERS.

        The columns are both peak frequencies; the correlation of the signatures with
        the r² of Morlet power, over frequency and over the scalp; and the C3/C4
        index after the event, which is negative for the classical pattern.
        """
        found = self._with_erd(estimator)
        rows = {name: erd.agreement(self.erd[name], found[name]) for name in found}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("subject")

    def plot(
        self, kind: str = "scores", *, estimator: str | None = None, subject: Any = None
    ) -> "Figure":
        """Draw one view and return its figure.

        Parameters
        ----------
        kind : str
            "scores", "time" (the score over time), "generalization" (training by test
            times), "confusion", "channels" (score against channel subsets),
            "calibration" (against a subject's own trials), "clusters" (each one's
            spectrum and band maps) or "erd" (the classical analysis under the
            signatures).
        estimator : str, optional
            For "clusters" and "erd".
        subject : str, optional
            For "erd": one subject, in place of the cohort.
        """
        from .views import draw

        return draw(self, kind, estimator, subject)

    def __repr__(self) -> str:
        return tables.in_words(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A study that was pickled before a field existed gets that field's default.
        for known in fields(self):
            if known.default_factory is not MISSING:
                vars(self)[known.name] = known.default_factory()
        vars(self).update(state)

    def _score_test(self, estimator: str) -> str:
        """Name the test behind an estimator's p-value in :meth:`summary`."""
        n = tables.by_subject(self, "chance_pvalue")[estimator].count()
        if len(self.joint) or n < 2:
            return "permutation test of the score"
        if n < MIN_SUBJECTS:
            return "Fisher's combination of the subjects' tests"
        return "Wilcoxon test over subjects"

    def _mean(self, found: dict[str, Signatures]) -> Signatures:
        """Average some subjects, with a cohort's tests if they are independent."""
        parts = channels.spelled_alike(list(found.values()))
        if self.settings.get("design", "within") == "within" or len(parts) == 1:
            return cohort(parts)
        return average(parts, subjects=True)

    def _signatures(self, estimator: str | None) -> dict[str, Signatures]:
        if not self.signatures:
            raise ValueError("None of this study's estimators gives signatures.")
        name = next(iter(self.signatures)) if estimator is None else estimator
        check_option("estimator", name, self.signatures)
        return self.signatures[name]

    def _with_erd(self, estimator: str | None) -> dict[str, Signatures]:
        found = {k: v for k, v in self._signatures(estimator).items() if k in self.erd}
        if not found:
            raise ValueError(
                "There is no ERD: it needs erd=True, classes within a subject, Epochs "
                f"of at least {erd.SHORTEST} s, and an effect that is not evoked."
            )
        return found


def _answer(table: pd.DataFrame, missing: str) -> pd.DataFrame:
    """Return a copy of a stored table, without its column of conditions if empty."""
    if not len(table):
        raise ValueError(missing)
    return table.drop(columns=[] if table.condition.any() else "condition")
