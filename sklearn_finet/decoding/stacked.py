"""What ``SignatureClassifier`` and ``SignatureRegressor`` have in common."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError

from .._inputs.estimator import TrialEstimator
from .._inputs.layout import Layout
from .._inputs.notices import warn
from .._inputs.parameters import check_band, check_option, generator
from .._inputs.ranges import default_fmax
from .._inputs.trials import Trials, check_length, read_like, read_trials
from ..inference.folds import one_target_a_group
from ..parts.base import Part
from ..parts.cosines import CosineTrials, frequencies, to_cosines
from ..parts.defaults import choose_parts
from ..parts.levels import usable_levels
from ..parts.slow import SlowPart
from ..parts.stack import Stack, Task
from ..parts.transfer import fit_with_source
from ..signatures.evidence import Evidence
from ..training.screening import screen_cosines
from .explained import Explained, training_signatures, with_outliers
from .stack_evidence import n_windows, some_rows, stack_evidence

MIN_COSINES = 4
TRIALS_A_PERSON = 12  # beyond which more of them say little about the next person


class StackedDecoder(Explained, TrialEstimator):
    """A stack of parts behind the input gate. A subclass reads the targets."""

    __metadata_request__fit = {"subjects": True}

    sfreq: float | None
    ch_names: Sequence[str] | None
    tmin: float | None
    fmin: float
    fmax: float | None
    parts: Sequence[str | Part] | None
    warm_start: bool
    device: str
    random_state: Any
    verbose: bool

    device_: str
    _stack: Stack
    _band: tuple[float, float]
    _source: Stack | np.ndarray  # what later fits borrow; see `fit_with_source`
    _source_trials: np.ndarray | None = None  # the fingerprints of its trials
    _levels: np.ndarray | None = None  # of `usable_levels`, where a part reads them

    @property
    def estimators_(self) -> list[Part]:
        """The fitted parts that were kept."""
        return list(self._stack.parts)

    @property
    def weights_(self) -> np.ndarray:
        """The weight of each of ``estimators_``."""
        return self._stack.weights.copy()

    def evidence(self, X: Any, y: Any = None) -> Evidence:
        """Return what each source adds to each output, in windows of 50 ms at most."""
        return self._evidence(self._read(X))

    def activations(self, X: Any) -> np.ndarray:
        """Return the sources' terms in each window, each class against the first."""
        trials = self._cosines(self._read(X))
        terms = self._stack.terms(trials, n_windows(self._layout))
        return (terms[:, 1:] - terms[:, :1]).reshape(len(terms), -1)

    def activation_names(self) -> list[str]:
        """Return names such as ``8.0-12.0Hz_source12_1.250s``: band, source and time.

        A phase-locked source has ``evoked`` for its band. With more than two classes,
        the class follows.
        """
        freqs = frequencies(self._layout.n_times or 0, self.sfreq_, self._band[1])
        passed = (freqs[gains >= 0.7] for gains in self._stack.sources().gains)
        bands = [
            "evoked" if locked or not len(own) else f"{own[0]:.1f}-{own[-1]:.1f}Hz"
            for own, locked in zip(passed, self._stack.phase_locked(), strict=True)
        ]
        others = self.signatures_.classes[1:]
        return [
            f"{band}_source{source}_{time:.3f}s{f'_{name}' if len(others) > 1 else ''}"
            for name in others
            for source, band in enumerate(bands)
            for time in self.signatures_.times
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_total" in state:  # format 2
            state = dict(state)
            state["_stack"] = state.pop("_total").as_stack()
            state["_source"] = state.pop("_lender").as_stack()
        super().__setstate__(state)

    @property
    def _is_warm(self) -> bool:
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _read_training(self, X: Any) -> Trials:
        check_option("warm_start", self.warm_start, (True, False))
        generator(self.random_state)
        kind = str(self.device).split(":")[0]
        check_option("device", kind, ("auto", "cpu", "cuda", "mps"))
        if kind not in ("auto", "cpu"):
            warn(
                f"device={self.device!r} was asked for, but this decoder needs no GPU; "
                "running on the CPU."
            )
        if self._is_warm:
            return read_like(X, self._layout, trained_on=self._source_trials)
        return read_trials(
            X,
            sfreq=self.sfreq,
            ch_names=self.ch_names,
            tmin=self.tmin,
            default_sfreq=125.0,
        )

    def _fit(self, X: Any, y: Any, subjects: Any) -> tuple[Trials, np.ndarray]:
        """Fit everything but ``signatures_``; return the trials and their targets."""
        raise NotImplementedError

    def _fit_for_study(self, X: Any, y: Any, subjects: Any = None) -> Self:
        """Fit without measuring ``signatures_``, which a study never reads."""
        self._remember(self._fit(X, y, subjects)[0].layout)
        self.__dict__.pop("signatures_", None)
        return self

    def _fit_stack(
        self,
        trials: Trials,
        values: np.ndarray,
        groups: np.ndarray,
        sample_weight: np.ndarray,
        people: bool,
    ) -> None:
        """Fit class indices, or standardised values.

        ``people`` says that the user named the ``groups``.
        """
        layout, warm, classify = trials.layout, self._is_warm, values.dtype.kind == "i"
        band = self._band if warm else self._check_band(layout)
        # Trials are screened among their like, so no real effect is too strong to keep.
        kinds = values if classify else np.digitize(values, [-0.5, 0.5])
        cells = groups * (kinds.max() + 1) + kinds
        X = to_cosines(trials.data, layout.sfreq, band)
        kept = ~screen_cosines(X.coefs, cells)[1]
        levels = None
        if band[0] == 0 and trials.offsets is not None:
            targets = values if classify else values[:, None]
            levels = usable_levels(trials.offsets, trials.data, targets, groups, kept)
        X = _with_levels(X, trials, levels).subset(kept)
        if not X.coefs[..., 1:].any():
            raise ValueError(f"X holds nothing from {band[0]:g} to {band[1]:g} Hz.")

        pooled, alone = bool(groups.any()), one_target_a_group(values, groups)
        if pooled:  # a person with one target is one observation
            most = 1 if alone else TRIALS_A_PERSON
            sample_weight *= np.minimum(most / np.bincount(groups), 1)[groups]
        stack, source = fit_with_source(
            choose_parts(self.parts, X, pooled),
            Task(X, values[kept], classify, groups[kept], sample_weight[kept]),
            self._source_model() if warm else None,
            align=self.warm_start and people and pooled and not alone,
        )
        slow = any(isinstance(part, SlowPart) for part in stack.parts)
        self._stack, self._source, self._band = stack, source, band
        self._levels = levels if slow else None
        if not warm:
            self._source_trials = layout.fingerprints
        self.outliers_, self.device_ = np.flatnonzero(~kept), "cpu"
        if self.verbose:
            print(f"{type(self).__name__} kept these parts:", *stack.parts, sep="\n")

    def _source_model(self) -> Stack:
        source = self._source
        return source if isinstance(source, Stack) else self._stack.prepend(source)

    def _finish(self, trials: Trials, values: np.ndarray) -> Self:
        """Measure ``signatures_``, and mark the decoder as fitted."""
        rows = some_rows(self._stack, trials.layout, values)
        some = trials if len(rows) == len(values) else trials.subset(rows)
        found = training_signatures(self._evidence(some, quiet=True), values[rows])
        measured = rows[list(found.outlying_trials)]
        self.signatures_ = with_outliers(found, measured, self.outliers_)
        self._remember(trials.layout)
        return self

    def _output_names(self) -> np.ndarray:
        raise NotImplementedError

    def _evidence(self, trials: Trials, quiet: bool = False) -> Evidence:
        X, names = self._cosines(trials, quiet), self._output_names()
        return stack_evidence(self._stack, X, trials, self._band, names)

    def _outputs(self, X: Any) -> np.ndarray:
        trials = self._cosines(self._read(X))
        return self._stack.decision_function(trials)

    def _cosines(self, trials: Trials, quiet: bool = False) -> CosineTrials:
        if self._levels is not None and trials.offsets is not None and not quiet:
            centre, reach = self._levels
            far = (np.abs(trials.offsets - centre) > reach)[:, reach > 0]
            if 2 * far.sum() > far.size:
                warn(
                    "The channels' means in X are far from those of the training "
                    "trials, so they are ignored, and predictions may be worse. Apply "
                    "the same baseline correction as in training."
                )
        X = to_cosines(trials.data, trials.layout.sfreq, self._band)
        return _with_levels(X, trials, self._levels)

    def _read(self, X: Any) -> Trials:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit first."
            )
        return read_like(X, self._layout)

    def _check_band(self, layout: Layout) -> tuple[float, float]:
        usual = default_fmax(layout.sfreq, layout.ch_types, layout.mains)
        fmax = usual if self.fmax is None else self.fmax
        check_band(self.fmin, fmax, layout.sfreq)
        shortest = math.ceil((MIN_COSINES + 1) * layout.sfreq / 2 / (fmax - self.fmin))
        check_length(layout, shortest, ", or widen fmin to fmax")
        return float(self.fmin), float(fmax)


def _with_levels(
    X: CosineTrials, trials: Trials, levels: np.ndarray | None
) -> CosineTrials:
    """Write the trials' usable means into X, at 0 Hz."""
    if levels is not None and trials.offsets is not None:
        means = trials.offsets - levels[0]
        X.coefs[..., 0] = means * (abs(means) < levels[1]) * trials.data.shape[2] ** 0.5
    return X
