"""A paragraph on what was done, with its references, that can go into a paper."""

from collections.abc import Iterator

import pandas as pd

from ..inference.conventions import score_text
from ..signatures.record import Signatures
from ..study import Study
from ..study.plan import MAX_FOLDS, MAX_LEFT_OUT
from .references import DECODERS, REFERENCES
from .summary import MAX_NAMED, decoder_of, listed

DESIGNS = {
    "within": "within each subject",
    "across": "on subjects who were left out of training",
    "transfer": "within each subject, after training on the other subjects too",
}


def methods(study: Study, shown: list[Signatures]) -> tuple[str, list[str]]:
    """Return the paragraph and its references; ``shown`` are the reported results."""
    writer = _Writer(study, shown)
    topics = (
        *(writer.data, writer.trials, writer.decoders, writer.conditions),
        *(writer.controls, writer.tests, writer.times, writer.findings),
    )
    text = " ".join(sentence for topic in topics for sentence in topic())
    return text, [f"{name}. doi:{doi}" for name, doi in sorted(writer.cited.items())]


def _span(counts: pd.Series) -> str:
    low, high = counts.min(), counts.max()
    return f"{low}" if low == high else f"{low} to {high}"


class _Writer:
    """Each method yields the sentences on one topic."""

    def __init__(self, study: Study, shown: list[Signatures]) -> None:
        self.study, self.shown, self.cited = study, shown, dict[str, str]()
        self.settings, self.n = study.settings, study.subjects.subject.nunique()
        self.design = self.settings.get("design", "within")
        self.confounds = [c for c in self.settings.get("confounds", ()) if c != "eyes"]
        self.fits = study.scores[study.scores.estimator == study.scores.estimator[0]]

    def cite(self, *keys: str) -> str:
        self.cited.update(REFERENCES[key] for key in keys)
        return f" ({'; '.join(REFERENCES[key][0] for key in keys)})" if keys else ""

    def named(self, units: str) -> str:
        """Say what the groups of a permutation were, where that is known."""
        groups = "each subject" if self.design == "across" else "their groups"
        return units.replace("their groups", groups)

    def data(self) -> Iterator[str]:
        settings = self.settings
        yield f"Data of {self.n} subject{'s' * (self.n > 1)} were analysed."
        yield from settings.get("preprocessing", ())
        if "target" in settings:
            yield f"The target was {settings['target']}."
        if "where" in settings:
            yield f"Only trials with {settings['where']} were used."

    def trials(self) -> Iterator[str]:
        """Count the held-out trials of the first estimator, in each condition."""
        study, conditions = self.study, self.settings.get("conditions", [""])
        for condition in conditions:
            suffix = f" [{condition}]" * bool(condition)
            if name := next((n for n in study.held_out if n.endswith(suffix)), None):
                where = f' in the condition "{condition}"' * bool(condition)
                yield self._counted(name, where)

    def _counted(self, name: str, where: str) -> str:
        held = self.study.held_out[name]
        trials = {who: part.drop_duplicates("trial") for who, part in held.items()}
        counts = pd.Series({who: len(part) for who, part in trials.items()})
        details = [f"{_span(counts)} per subject"] * (self.n > 1)
        if confusions := self.study.confusions.get(name):
            classes = pd.concat(
                trials[who].true.map(pd.Series(labels)).astype(str)
                for who, (labels, _) in confusions.items()
            )
            if len(sizes := classes.value_counts().sort_index()) <= MAX_NAMED:
                details.append(listed([f"{n} of class {c}" for c, n in sizes.items()]))
        brackets = f" ({'; '.join(details)})" * bool(details)
        return f"There were {counts.sum()} test trials{where}{brackets}."

    def decoders(self) -> Iterator[str]:
        study, settings = self.study, self.settings
        described = settings["estimators"].values()
        kinds = dict.fromkeys(text.partition("(")[0] for text in described)
        named = [DECODERS.get(kind, (kind, ())) for kind in kinds]
        used = ", and with ".join(name + self.cite(*keys) for name, keys in named)
        yield (
            f"The trials were decoded with {used}. The software was sklearn-finet "
            f"{study.versions['sklearn-finet']} with MNE-Python{self.cite('mne')}."
        )
        folds = self.fits.groupby("subject").fold.nunique()
        if self.design == "across":
            folds = pd.Series([self.fits.fold.nunique()])
        split = f"in {_span(folds)} folds" if folds.max() > 1 else "in one split"
        if settings.get("groups_held_out"):
            split += ", with whole runs or sessions held out"
        where = DESIGNS[self.design] if self.n > 1 else "on held-out trials"
        metric = (
            "Pearson's r" if study.score_name == "r" else score_text(study.score_name)
        )
        yield f"Decoders were tested {where}, {split}, and scored by {metric}."
        counts = study.scores.reindex(columns=["estimator", "n_outliers", "n_train"])
        if len(counts := counts.dropna()):
            first = counts[counts.estimator == counts.estimator.iloc[0]]
            share = first.n_outliers.sum() / first.n_train.sum()
            name = decoder_of(study, first.estimator.iloc[0])
            whose = f" of {name}" * (len(kinds) > 1)
            yield (
                "Trials with outlying power were left out of training, but not of "
                f"testing. These were {share:.1%} of the training trials{whose}."
                if share
                else f"No trial was left out of the training{whose} as an outlier."
            )
        if self.design == "transfer" and self.n > MAX_LEFT_OUT:
            yield (
                f"The subjects were divided into {MAX_FOLDS} sets, and each set shared "
                "the models that were trained on the others."
            )
        if settings.get("by_person"):
            yield "Each subject's predictions were averaged, so that each counted once."

    def conditions(self) -> Iterator[str]:
        settings = self.settings
        if "train" in settings:
            yield (
                f"Decoders were trained on trials with {settings['train']} and tested "
                f"on held-out trials with {settings['test']}. Each of these conditions "
                "was also decoded on its own."
            )
        if "by" in settings:
            yield (
                f"Each level of {settings['by']} was decoded on its own. Within each "
                "subject, a random selection made the levels' trial counts equal."
            )

    def controls(self) -> Iterator[str]:
        second = "without_eyes" in set(self.study.second_scores.get("kind", ()))
        if second or "eyes" in self.settings.get("confounds", ()):
            ties = self.study.confound_ties.reindex(columns=["confound", "channels"])
            channels = "".join(ties.channels[ties.confound == "eyes"][:1])
            yield (
                f"{'For a second score, eye' if second else 'Eye'} activity was "
                "removed with weights from each fold's training trials. Scalp patterns "
                "that followed the target and were largest near the eyes were "
                "projected out, and the eye signals "
                f"({channels or 'EOG, or else frontal channels'}) were regressed "
                f"out{self.cite('eyes')}."
            )
        if self.confounds:
            yield (
                f"The held-out predictions were controlled for {listed(self.confounds)}"
                f" by linear regression{self.cite('predictions')}. The permutations "
                "preserved the association between the target and the "
                f"confounds{self.cite('conditional')}."
            )

    def tests(self) -> Iterator[str]:
        study, settings, summary = self.study, self.settings, self.study.summary()
        if summary.pvalue.isna().all():
            yield "The design allowed no valid test of the score."
        else:
            units = " or ".join(settings.get("permuted") or ["the independent units"])
            yield (
                f"Chance levels and p-values came from {settings['n_permutations']} "
                f"permutations of the held-out targets, which exchanged "
                f"{self.named(units)}, without refitting."
            )
            if settings.get("widened", self.fits.fold.nunique() > 1):
                yield (
                    "The null distribution was widened by √2, to allow for the "
                    "variance that comes from training."
                )
            test = study._score_test(summary.pvalue.first_valid_index())
            if not test.startswith("permutation"):
                sided = "a one-sided " * test.startswith("Wilcoxon")
                yield f"The cohort was tested by {sided}{test}."
        if summary.ci_low.notna().any():
            source = "the spread of the subjects' scores"
            if self.n == 1 or settings.get("by_person"):
                source = f"the jackknife over {'subjects' if self.n > 1 else 'trials'}"
            yield f"The 95% intervals of scores came from {source}."
        if summary.prevalence.notna().any():
            yield (
                "The prevalence of the effect was a Bayesian estimate from the number "
                f"of significant subjects{self.cite('prevalence')}."
            )
        if len(summary) > 1:
            tests = " or ".join(dict.fromkeys(study.compare().test))
            corrected = ", with Benjamini and Hochberg's correction" * (
                len(summary) > 2
            )
            yield f"Scores were compared by a two-sided {tests}{corrected}."

    def times(self) -> Iterator[str]:
        if not len(curves := self.study.curves):
            return
        values = self.study.score_name == "r"
        model, score = ("ridge regression", "r") if values else ("shrinkage LDA", "AUC")
        power = ", and separately on their log band powers"
        yield (
            f"Over time, {model} was trained in each window{self.cite('time')} on the "
            f"channels' mean voltages{power * (curves.kind.nunique() > 1)}. It used "
            f"one covariance for all windows, and was scored by {score}."
        )
        if self.design == "transfer":
            yield "These decoders used each subject's own trials only."
        if self.confounds:
            yield (
                "Confounds were regressed out of these features within the "
                f"folds{self.cite('features')}."
            )
        if len(self.study.matrices):
            yield (
                "Each window's decoder was also tested on every other "
                f"window{self.cite('matrix')}."
            )
        if curves.pvalue.notna().any():
            yield (
                "Times were tested by permutation with refitting, and corrected by the "
                f"maximum statistic{self.cite('maximum')}."
            )

    def findings(self) -> Iterator[str]:
        if mapped := next((found for found in self.shown if found.effect_map), None):
            yield from self._effect_map(mapped)
        if self.shown:
            yield (
                "To show what the decoder used, its held-out evidence was split over "
                "frequencies and times, and its spatial filters were converted to "
                f"forward patterns{self.cite('patterns')}."
            )
        if any("signs" in found.permuted for found in self.shown):
            yield (
                "This relevance was tested over subjects by cluster mass under sign "
                f"flips{self.cite('clusters')}."
            )

    def _effect_map(self, found: Signatures) -> Iterator[str]:
        effects, (low, high) = found.effect_map, found._searched
        assert effects is not None
        yield (
            f"Findings came from an effect map of the trials from {low:g} to {high:g} "
            f"Hz, without the decoder. Its {len(effects.z)} cells held the spatially "
            "whitened channels' means in Gaussian time windows, their Fourier "
            "coefficients, and their log power in bands and windows of several sizes. "
            "A cell's statistic was a norm of its t values over channels."
        )
        if effects.n_confounds:
            yield (
                "Confounds were regressed out of the data and the targets before "
                f"permuting{self.cite('residuals')}."
            )
        if not effects.permuted:
            yield "The design allowed no valid test of the map."
            return
        yield (
            f"Cells were tested by {effects.n_permutations} permutations of "
            f"{self.named(effects.permuted)}, and corrected by the maximum over the "
            f"map{self.cite('maximum')}. Each finding's place and direction had a "
            f"separate permutation test{' across subjects' * (effects.n_subjects > 1)},"
            " corrected by the maximum over channels."
        )
