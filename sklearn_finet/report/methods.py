"""A paragraph on what was done, with its references, that can go into a paper."""

from collections.abc import Iterator

import pandas as pd

from ..signatures.record import Signatures
from ..study import Study
from .references import DECODERS, REFERENCES
from .summary import listed, metric_name

DESIGNS = {
    "within": "within each subject",
    "across": "on subjects left out of training",
    "transfer": "within each subject, after training on the other subjects too",
}


def methods(study: Study, shown: list[Signatures]) -> tuple[str, list[str]]:
    """Return the paragraph and its references; ``shown`` are the reported results."""
    writer = _Writer(study, shown)
    parts = (
        writer.data,
        writer.decoders,
        writer.controls,
        writer.tests,
        writer.times,
        writer.findings,
    )
    text = " ".join(sentence for part in parts for sentence in part())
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
        first = study.scores[study.scores.estimator == study.scores.estimator[0]]
        self.fits = (
            first[first.seed == first.seed.iloc[0]] if "seed" in first else first
        )

    def cite(self, *keys: str) -> str:
        self.cited.update(REFERENCES[key] for key in keys)
        return f" ({'; '.join(REFERENCES[key][0] for key in keys)})" if keys else ""

    def data(self) -> Iterator[str]:
        settings = self.settings
        yield f"Data of {self.n} subject{'s' * (self.n > 1)} were analysed."
        yield from settings.get("preprocessing", ())
        if "target" in settings:
            yield f"The target was {settings['target']}."
        if "where" in settings:
            yield f"Only trials with {settings['where']} were used."
        if not (held := next(iter(self.study.held_out.values()), None)):
            return
        name = next(iter(self.study.held_out))
        trials = {who: part.drop_duplicates("trial") for who, part in held.items()}
        counts = pd.Series({who: len(part) for who, part in trials.items()})
        text = f"{counts.sum()} trials were tested"
        if "conditions" in settings:
            text += f" for {settings['conditions'][0]}"
        details = [f"{_span(counts)} a subject"] * (self.n > 1)
        if name in self.study.confusions:
            labels = {
                who: pd.Series(own[0])
                for who, own in self.study.confusions[name].items()
            }
            classes = pd.concat(
                [part.true.map(labels[who]) for who, part in trials.items()]
            )
            if classes.nunique() < 7:
                sizes = classes.astype(str).value_counts().sort_index()
                details.append(listed([f"{n} {label}" for label, n in sizes.items()]))
        yield text + f" ({'; '.join(details)})" * bool(details) + "."

    def decoders(self) -> Iterator[str]:
        study, settings = self.study, self.settings
        kinds = dict.fromkeys(
            d.partition("(")[0] for d in settings["estimators"].values()
        )
        named = [DECODERS.get(kind, (kind, [])) for kind in kinds]
        used = ", and with ".join(name + self.cite(*keys) for name, keys in named)
        yield (
            f"The trials were decoded with {used}. The software was sklearn-finet "
            f"{study.versions['sklearn-finet']} with MNE-Python{self.cite('mne')}."
        )
        folds = self.fits.groupby("subject").fold.nunique()
        folds = (
            pd.Series([self.fits.fold.nunique()]) if self.design == "across" else folds
        )
        split = f"in {_span(folds)} folds" if folds.max() > 1 else "in one split"
        split += ", with whole runs or sessions held out" * bool(
            settings.get("groups_held_out")
        )
        where = DESIGNS[self.design] if self.n > 1 else "on held-out trials"
        metric = "Pearson's r" if study.score_name == "r" else metric_name(study)
        yield f"Decoders were tested {where}, {split}, and scored by {metric}."
        if "n_outliers" in self.fits and self.fits.n_outliers.notna().any():
            share = self.fits.n_outliers.sum() / self.fits.n_train.sum()
            yield (
                "Trials with outlying power were left out of training, but not of "
                f"testing; this concerned {share:.1%} of the training trials."
            )
        if settings.get("by_person"):
            yield "Each subject's predictions were averaged, so that each counted once."
        if "train" in settings:
            yield (
                f"Decoders were trained on trials with {settings['train']} and tested "
                "on "
                f"held-out trials with {settings['test']}, and also within each of "
                "the two."
            )
        if "by" in settings:
            yield (
                f"Each level of {settings['by']} was decoded on its own, with each "
                "subject's trial counts made equal between levels by a random "
                "selection."
            )

    def controls(self) -> Iterator[str]:
        second = "without_eyes" in set(self.study.second_scores.get("kind", ()))
        if second or "eyes" in self.settings.get("confounds", ()):
            table = self.study.confound_ties
            channels = (
                "".join(table.channels[table.confound == "eyes"][:1])
                if len(table)
                else ""
            )
            yield (
                f"{'For a second score, eye' if second else 'Eye'} activity was "
                "removed "
                "with weights from each fold's training trials: scalp patterns that "
                "followed the target and were largest near the eyes were projected "
                "out, "
                f"and the eye signals ({channels or 'EOG, or else frontal channels'}) "
                f"were regressed out{self.cite('eyes')}."
            )
        if self.confounds:
            yield (
                "The held-out predictions were controlled for "
                f"{listed(self.confounds)} by "
                f"linear regression{self.cite('predictions')}, and the permutations "
                "kept "
                f"the target's tie to the confounds{self.cite('conditional')}."
            )

    def tests(self) -> Iterator[str]:
        study, settings, summary = self.study, self.settings, self.study.summary()
        if summary.pvalue.isna().all():
            yield "The design allowed no valid test of the score."
        else:
            units = " or ".join(settings.get("permuted") or ["the independent units"])
            yield (
                f"Chance levels and p-values come from {settings['n_permutations']} "
                f"permutations of the held-out targets, which exchanged {units}, "
                "without refitting."
            )
            if settings.get("widened", self.fits.fold.nunique() > 1):
                yield (
                    "Since folds share training data, the null distribution was "
                    "widened by √2."
                )
            test = study._score_test(summary.index[0])
            if not test.startswith("permutation"):
                sided = "a one-sided " * test.startswith("Wilcoxon")
                yield f"The cohort was tested by {sided}{test}."
        if summary.ci_low.notna().any():
            source = "the spread of the subjects' scores"
            if self.n == 1 or settings.get("by_person"):
                source = "the jackknife over " + (
                    "subjects" if self.n > 1 else "trials"
                )
            yield f"The 95% intervals of scores come from {source}."
        if summary.prevalence.notna().any():
            yield (
                "The prevalence of the effect is a Bayesian estimate from the number "
                f"of significant subjects{self.cite('prevalence')}."
            )
        if len(summary) > 1:
            tests = " or ".join(dict.fromkeys(study.compare().test))
            yield (
                f"Scores were compared by a two-sided {tests}, with Benjamini and "
                "Hochberg's correction."
            )

    def times(self) -> Iterator[str]:
        if not len(curves := self.study.curves):
            return
        model, score = "shrinkage LDA", "AUC"
        if self.study.score_name == "r":
            model, score = "ridge regression", "r"
        power = ", and separately on their log band powers" * (
            curves.kind.nunique() > 1
        )
        yield (
            f"Over time, {model} was trained in each window{self.cite('time')} on the "
            f"channels' mean voltages{power}. It used one covariance for all windows, "
            f"and was scored by {score}."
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
        maps = [found.effect_map for found in self.shown if found.effect_map]
        if maps:
            yield (
                "Findings come from an effect map of the trials, without the decoder. "
                "Its cells were the spatially whitened channels' means in Gaussian "
                "windows, their Fourier coefficients, and their log power in bands and "
                "windows of several sizes. A cell's statistic was a norm of its t "
                "values over channels."
            )
        if maps and (first := maps[0]).permuted:
            if first.n_confounds:
                yield (
                    "Confounds were regressed out of the data and the targets before "
                    f"permuting{self.cite('residuals')}."
                )
            yield (
                f"Cells were tested by {first.n_permutations} permutations of "
                f"{first.permuted}, and corrected by the maximum over the "
                f"map{self.cite('maximum')}."
            )
            across = "across subjects, " * (first.n_subjects > 1)
            yield (
                f"Place and direction were tested {across}at the channels and their "
                "Laplacians, and corrected by the maximum over channels."
            )
        if self.shown:
            yield (
                "The decoder's held-out evidence was split over frequencies and times, "
                "and its sources are shown by their forward "
                f"patterns{self.cite('patterns')}."
            )
        if any("signs" in found.permuted for found in self.shown):
            yield (
                "This relevance was tested over subjects by cluster mass under sign "
                f"flips{self.cite('clusters')}."
            )
