"""``Signatures``: what a network found, as plain arrays with their axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.parameters import check_option
from ..effects.records import EffectMap
from ..inference.conventions import ALPHA, p_text, score_text
from . import readouts
from .findings import COLUMNS, Row, list_rows
from .patterns import hertz_bins
from .peaks import Relevance

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The fields that lie along one axis, as ``to_frame`` lists them.
ALONG = {
    "frequency": ("spectral_relevance", "spectral_pvalues", "frequency_probability"),
    "channel": ("spatial_pattern",),
    "time": ("temporal_relevance", "temporal_pvalues"),
}
NO_MAP = "it is measured on held-out trials, with a class or one value each."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Signatures:
    """Which rhythm or response, where on the scalp and when carried the information.

    Start with :meth:`findings` and ``cautions``. The findings say what differs in the
    trials themselves. The arrays below say what the decoder used.

    A classifier's relevance is in logits and adds up to the mean margin between the
    classes; a regressor's adds up to the slope of decoded on true values. What a
    network cannot give is None. F counts frequencies, C channels, T time windows,
    K temporal filters and D spatial filters for each.

    Attributes
    ----------
    freqs, ch_names, times : (F,), (C,), (T,)
        The axes: Hz, names, and the windows' centres in seconds from the event.
    classes : (classes,)
        The labels; for a regressor, the outputs.
    spectral_relevance, temporal_relevance : (F,), (T,)
        How much each frequency and each window adds to separating the classes.
    spatial_pattern : (C,)
        The sources' forward patterns, weighted by relevance. Its scale is arbitrary.
    time_frequency_relevance, frequency_pattern : (F, T), (F, C)
        The same by frequency; they add up to the three above.
    class_relevance, class_patterns : (classes, F), (classes, C)
        The same by class. A class's pattern is negative where power falls in it.
    channel_time_relevance : (whole hertz, C, T)
        Relevance shared among channels by the squared patterns; see ``channel_time``.
    passbands : (K, 2)
        Each filter's half-maximum edges, Hz.
    frequency_probability, spatial_power, temporal_power : (F,), (F, C), (F, T)
        The FINet paper's read-outs of the weights.
    spatial_filters, filter_patterns : (K, D, C)
        Each source's channel weights and its forward pattern.
    filter_sensitivity : (K, classes)
        Mean gradient of each output at each filter, scaled to at most 1: equation 10
        of Sinc-ShallowNet, or C.1 of MS-Sinc-ShallowNet.
    kernel_spectra, mixing_patterns : (K, F), (K * D, C)
        EEG-ITNet's smoothed kernel responses and pseudo-inverse of its filters.
    filter_exponents : (K,)
        The exponents of generalised Gaussian filters.
    evoked_relevance : (F, T)
        The phase-locked part of ``time_frequency_relevance``.
    class_power : (classes, C, power_freqs, power_times)
        The channels' own mean log power density, in the data's unit.
    class_waveforms, whitened_waveforms : (classes, C, waveform_times)
        Where something is phase-locked: the mean waveforms in the data's unit, and
        filtered so that their error is white. ``waveform_noise`` is its covariance,
        and ``offset_noise`` the variance of a waveform's mean over time.
    value_a_trial : bool
        True for ``SignatureRegressor``, whose times count from the event. Those of the
        other regressors are lags before the prediction.
    effect_map : private record, or None
        The tested map of what differs in the trials, of which the findings are made.
        ``plot("map")`` draws it. Training trials and trajectories have none.
    score, chance, chance_pvalue : float
        The metric ``score_name`` on the explained trials (Pearson r for a regressor),
        its mean under permuted targets, and its p-value. None for the training
        trials; the p-value also where no test is valid.
    spectral_pvalues, temporal_pvalues, evoked_pvalues : (F,), (T,), (T,)
        From permutations of held-out targets, corrected over all three together. A
        classifier's first is of power alone, and its last of the phase-locked part.
    permuted : str
        What changed places in those tests.
    spectral_chance, temporal_chance : (F,), (T,)
        A regressor's relevance under permuted targets: what all trials share.
    outlying_trials, outlying_channels, notes : tuple
        What ``cautions`` is made of.
    spread : dict
        For an average, the deviation over fits (the standard error over subjects for
        a cohort) of the spectral, spatial and temporal fields, by field name.
    n_trials, n_fits, n_subjects : int
        What the result rests on. An average lists the filters of all its fits.
    positions : (C, 3)
        Electrode positions from the Epochs, metres.
    ch_types : (C,)
        MNE's type of each channel, where Epochs gave it.
    scalp : bool
        False for intracranial contacts and other sensors that are no scalp sites.
    sfreq_assumed : bool
        True where nobody gave the sampling rate, so that the axes may be wrong.
    """

    freqs: np.ndarray
    ch_names: list[str]
    times: np.ndarray
    classes: np.ndarray
    spectral_relevance: np.ndarray
    spatial_pattern: np.ndarray
    temporal_relevance: np.ndarray
    time_frequency_relevance: np.ndarray | None = None
    frequency_pattern: np.ndarray | None = None
    class_relevance: np.ndarray | None = None
    class_patterns: np.ndarray | None = None
    channel_time_relevance: np.ndarray | None = None
    passbands: np.ndarray | None = None
    frequency_probability: np.ndarray | None = None
    spatial_power: np.ndarray | None = None
    temporal_power: np.ndarray | None = None
    spatial_filters: np.ndarray | None = None
    filter_patterns: np.ndarray | None = None
    filter_sensitivity: np.ndarray | None = None
    kernel_spectra: np.ndarray | None = None
    mixing_patterns: np.ndarray | None = None
    score: float | None = None
    score_name: str = "accuracy"
    chance_pvalue: float | None = None
    spectral_pvalues: np.ndarray | None = None
    temporal_pvalues: np.ndarray | None = None
    spread: dict[str, np.ndarray] | None = None
    n_trials: int = 0
    n_fits: int = 1
    n_subjects: int = 1
    positions: np.ndarray | None = None
    sfreq_assumed: bool = False
    filter_exponents: np.ndarray | None = None
    evoked_relevance: np.ndarray | None = None
    class_power: np.ndarray | None = None
    power_freqs: np.ndarray | None = None
    power_times: np.ndarray | None = None
    class_waveforms: np.ndarray | None = None
    whitened_waveforms: np.ndarray | None = None
    waveform_noise: np.ndarray | None = None
    offset_noise: np.ndarray | None = None
    waveform_times: np.ndarray | None = None
    sources: dict[str, np.ndarray] | None = None  # only in files of format 2
    chance: float | None = None
    evoked_pvalues: np.ndarray | None = None
    permuted: str = ""
    spectral_chance: np.ndarray | None = None
    temporal_chance: np.ndarray | None = None
    outlying_trials: tuple[int, ...] = ()
    outlying_channels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    scalp: bool = True
    ch_types: list[str] | None = None
    effect_map: EffectMap | None = None
    value_a_trial: bool = False

    def findings(self) -> "pd.DataFrame":
        """Return one row for each distinct effect, strongest first.

        The rows come from the effect map of the held-out trials. Where nothing is
        significant, the largest difference is still listed, so read its ``pvalue``.
        Signatures without a map list the peaks of the decoder's relevance instead.

        Returns
        -------
        DataFrame
            ``kind`` is "rhythm", "broadband" or "evoked". ``frequency``, ``fmin`` and
            ``fmax`` are in Hz, and ``tmin`` and ``tmax`` in seconds. ``pvalue`` tests
            that something differs in that band and interval, corrected over the map.
            ``place_pvalue`` tests that it differs at ``channel``, in the way that
            ``change`` states; above 0.05, ``channel`` is only a guess. Both are NaN
            where no test is valid. ``n_subjects`` counts the people in whom it goes
            the stated way. ``share`` is its part of the decoder's evidence, and
            ``caution`` says what else it may be.
        """
        import pandas as pd

        rows = [row.values() for row in self._rows]
        table = pd.DataFrame(rows, columns=list(COLUMNS))
        return table.astype({"n_subjects": float if self.effect_map is None else int})

    def describe(self) -> list[str]:
        """Return the findings in plain words, one text each."""
        return [row.sentence for row in self._rows]

    @property
    def cautions(self) -> list[str]:
        """Sentences on what puts the whole result in doubt."""
        return self._doubts() + self._outliers()

    def _doubts(self) -> list[str]:
        cautions = []
        advice = "Do not interpret the findings."
        if self.effect_map is not None and self.effect_map.permuted:
            advice = "Do not interpret its relevance. The findings have their own test."
        if self.at_chance:
            test = f"{self._score_test}, {p_text(self.chance_pvalue or 0)}"
            cautions.append(f"DECODING IS NO BETTER THAN CHANCE ({test}). {advice}")
        elif self._near_chance():
            cautions.append(f"The score is close to chance. {advice}")
        cautions += self.notes
        cautions += () if self.effect_map is None else self.effect_map.cautions
        if self.sfreq_assumed:
            cautions.append("Sampling rate assumed: set sfreq.")
        return cautions

    def _near_chance(self) -> bool:
        """Tell whether an untested score would fail even among independent trials."""
        if self.chance_pvalue is not None or self.score is None or self.chance is None:
            return False
        error = 0 if self.score_name == "r" else 0.5 / np.sqrt(max(self.n_trials, 1))
        return bool(self.score - self.chance <= min(1.64 * error, 0.2))

    def _outliers(self) -> list[str]:
        cautions = []
        if trials := self.outlying_trials:
            cautions.append(
                f"{_list('Trial', trials)} far from the rest (counting from 0), "
                "and down-weighted in maps and spectra."
            )
        if channels := self.outlying_channels:
            cautions.append(
                f"{_list('Channel', channels)} far larger than the rest: check for a "
                "bad contact or another kind of signal."
            )
        return cautions

    @property
    def peak_frequency(self) -> float:
        """The strongest finding's frequency, Hz."""
        return self._rows[0].finding.frequency

    @property
    def peak_channel(self) -> str:
        """The channel where that finding is strongest; see its ``place_pvalue``."""
        return self._rows[0].finding.channel

    @property
    def peak_time(self) -> float:
        """When that finding is strongest, in seconds from the event."""
        return self._rows[0].finding.time

    @property
    def at_chance(self) -> bool:
        """Whether decoding was tested and is no better than chance."""
        return self.chance_pvalue is not None and self.chance_pvalue > ALPHA

    def band_relevance(self, bands: Mapping[str, Any] | None = None) -> "pd.Series":
        """Return the spectral relevance summed within bands, by default delta to gamma.

        ``bands`` maps names to (low, high) in Hz; low is included and high is not.
        """
        import pandas as pd

        masks = {name: self._within(b) for name, b in (bands or readouts.BANDS).items()}
        sums = {
            n: self.spectral_relevance[m].sum() for n, m in masks.items() if m.any()
        }
        return pd.Series(sums, name="relevance", dtype=float)

    def band_pattern(self, band: Any) -> np.ndarray:
        """Return the (C,) pattern of a band: a name, or (low, high) in Hz."""
        return self._field("frequency_pattern")[self._band(band)].sum(axis=0)

    def mean_spatial_power(self, band: Any = None) -> np.ndarray:
        """Return the paper's (C,) spatial power, averaged over a band or over all."""
        return self._field("spatial_power")[self._band(band)].mean(axis=0)

    def mean_temporal_power(self, band: Any = None) -> np.ndarray:
        """Return the paper's (T,) temporal power, averaged over a band or over all."""
        return self._field("temporal_power")[self._band(band)].mean(axis=0)

    def channel_time(self, band: Any = None) -> np.ndarray:
        """Return a band's (C, T) relevance; its edges count to the nearest hertz."""
        bins = hertz_bins(self.freqs)
        inside = bins @ self._band(band).astype(float) / bins.sum(axis=1)
        return np.tensordot(inside, self._field("channel_time_relevance"), 1)

    def band_sensitivity(
        self, bands: Mapping[str, Any] | None = None
    ) -> "pd.DataFrame":
        """Return Sinc-ShallowNet's equation 11, bands by classes.

        It averages ``filter_sensitivity`` over the filters centred in each band. A
        band without a filter is left out.
        """
        import pandas as pd

        sensitivity = self._field("filter_sensitivity")
        centres, rows = self._field("passbands").mean(axis=1), {}
        for name, band in (bands or readouts.BANDS).items():
            low, high = readouts.band_edges(band)
            if (inside := (centres > low) & (centres <= high)).any():
                rows[name] = sensitivity[inside].mean(axis=0)
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(self.classes))

    def class_filters(self, label: Any) -> np.ndarray:
        """Return the filters specific to a class, best first (equation 12)."""
        check_option("label", label, self.classes.tolist())
        column = self.classes.tolist().index(label)
        sensitivity = self._field("filter_sensitivity")
        gamma = readouts.class_specificity(sensitivity)[:, column]
        order = np.argsort(-gamma * sensitivity[:, column])
        return order[gamma[order] > 1]

    def to_frame(self) -> "pd.DataFrame":
        """Return the fields along one axis as a tidy table.

        Its columns are ``quantity``, ``frequency``, ``channel``, ``time``, ``value``
        and, for an average, ``spread``.
        """
        import pandas as pd

        axes = {"frequency": self.freqs, "channel": self.ch_names, "time": self.times}
        parts = [
            pd.DataFrame(
                {
                    "quantity": name,
                    axis: axes[axis],
                    "value": getattr(self, name),
                    "spread": (self.spread or {}).get(name, np.nan),
                }
            )
            for axis, names in ALONG.items()
            for name in names
            if getattr(self, name) is not None
        ]
        columns = ["quantity", *axes, "value"] + ["spread"] * bool(self.spread)
        return pd.concat(parts, ignore_index=True)[columns]

    def plot(
        self, kind: str = "overview", *, band: Any = None, ax: Any = None
    ) -> "Figure":
        """Draw one view and return its figure.

        Parameters
        ----------
        kind : str
            "overview" (spectrum, scalp map, time course), "findings" (what was
            measured of each, by class), "map" (the effect map), "filters", "bands",
            "classes", "frequency_channel", "frequency_time", "channel_time", "paper"
            (FINet's read-outs), "sensitivity", "class_filters" (Sinc-ShallowNet's)
            or "kernels" (EEG-ITNet's).
        band : str or (float, float), optional
            For "channel_time": a band's name, or its edges in Hz. By default, the
            named band that holds the peak.
        ax : Axes or sequence of Axes, optional
            Where to draw, one for each panel of the view.
        """
        from ..plotting.signatures import draw

        return draw(self, kind, band, ax)

    def __repr__(self) -> str:
        listed = [
            row.headline + (f" ({row.caution})" if row.caution else "")
            for row in self._rows
        ]
        return f"<Signatures: {'; '.join([*listed, self._basis(), *self.cautions])}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_rows"}

    @cached_property
    def _rows(self) -> list[Row]:
        both, patterns = self.time_frequency_relevance, self.frequency_pattern
        if both is None:
            course = self.temporal_relevance
            both = np.outer(self.spectral_relevance, course / (course.sum() or 1))
        if patterns is None or patterns.shape[1] != len(self.ch_names):
            patterns = np.tile(self.spatial_pattern, (len(self.freqs), 1))
        locked = 0 * both if self.evoked_relevance is None else self.evoked_relevance
        relevance = Relevance(
            self.freqs,
            self.times,
            np.array([both - locked, locked], float),
            patterns,
            (self.spectral_pvalues, self.evoked_pvalues),
            self.ch_names,
            self.positions,
            self.scalp,
            self._lags,
        )
        return list_rows(relevance, self.effect_map)

    @property
    def _lags(self) -> bool:
        """Whether the times are lags before a prediction, as for trajectories."""
        return self.score_name == "r" and not self.value_a_trial

    @property
    def _searched(self) -> tuple[float, float]:
        """The range of frequencies that the decoder searched, Hz."""
        return float(self.freqs[0]), float(self.freqs[-1])

    @property
    def _score_test(self) -> str:
        """The name of the test behind ``chance_pvalue``."""
        if self.permuted == "the signs of subjects":
            return "Wilcoxon test over subjects"
        if self.n_subjects > 1 and not self.permuted:
            return "Fisher's combination of the subjects' tests"
        return "permutation test of the score"

    def _basis(self) -> str:
        """Say what the result was measured on."""
        if self.score is None:
            return f"measured on {self.n_trials} training trials"
        chance = "" if self.chance is None else f" (chance {self.chance:.2f})"
        who = f" of {self.n_subjects} subjects" if self.n_subjects > 1 else ""
        fits = f", {self.n_fits} fits" if self.n_fits > 1 else ""
        score = f"{score_text(self.score_name)} {self.score:.2f}"
        return f"{score}{chance} on {self.n_trials} trials{who}{fits}"

    def _field(self, name: str) -> np.ndarray:
        if getattr(self, name) is None:
            raise ValueError(
                f"These signatures have no {name}: "
                + (NO_MAP if name == "effect_map" else "the network gives none.")
            )
        return getattr(self, name)

    def _within(self, band: Any) -> np.ndarray:
        low, high = readouts.band_edges(band)
        # The axis ends on fmax, which a band that ends there should not lose.
        return (self.freqs >= low) & ((self.freqs < high) | (high == self.freqs[-1]))

    def _band(self, band: Any) -> np.ndarray:
        mask = self._within((0, np.inf) if band is None else band)
        if not mask.any():
            raise ValueError(
                f"band={band!r} lies outside these signatures, which cover "
                f"{self.freqs[0]:g} to {self.freqs[-1]:g} Hz."
            )
        return mask


def _list(noun: str, items: tuple[Any, ...]) -> str:
    """Begin a sentence with some items, such as "Trials 3, 8 are"."""
    if len(items) == 1:
        return f"{noun} {items[0]} is"
    more = f" and {len(items) - 10} more" if len(items) > 10 else ""
    return f"{noun}s {', '.join(map(str, items[:10]))}{more} are"
