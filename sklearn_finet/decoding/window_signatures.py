"""The signatures of a network that decodes sliding windows.

A source's sample contributes its value times the output's gradient half-way from
silence: one step of integrated gradients, exact for terms that are linear or quadratic
in the EEG. By Parseval's theorem the same sum also splits by frequency.

A source can mix what several outputs need, so its one forward pattern says little about
each. Its pattern for an output is the relevance that each channel would have, put in
the source's place: the channel's covariance with the target, as the network sees it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.fft import rfft
from torch import Tensor

from .._inputs.chunks import chunks
from .._inputs.layout import Layout
from ..inference.scores import Trajectories
from ..nn.convolution import depthwise
from ..nn.ms_sinc import GAIN
from ..signatures.patterns import forward_patterns, summarise_patterns, unit
from ..signatures.record import Signatures
from ..signatures.regression import WindowEvidence, slope_weights
from ..signatures.spectra import RESOLUTION, Spectra
from ..training.windows import Windows
from .explaining import read_weights

HOPS = 4  # windows analysed in one window's length; closer ones add little


class _Run(NamedTuple):
    """What a run of windows contributes. B counts Fourier bins, and P pools."""

    rows: slice
    x: Tensor  # (windows, channels, times)
    signal: np.ndarray  # (windows, sources, times), without the sources' biases
    slopes: np.ndarray  # (windows, outputs, sources, times)
    by_bin: np.ndarray  # (windows, outputs, sources, B)
    by_pool: np.ndarray  # (windows, outputs, sources, P)


class Analysis:
    """One module on some trials, whose (outputs, times) targets are standardised."""

    def __init__(
        self,
        module: Any,
        eeg: list[np.ndarray],
        targets: list[np.ndarray],
        mirror: bool,
    ) -> None:
        self.module, n_times = module.eval(), module.n_times
        stride = max(1, n_times // HOPS)
        self.windows = Windows(eeg, targets, n_times, stride, GAIN, mirror)
        self.n_trials, ends = len(targets), (self.windows.trials, self.windows.samples)
        self.true = Trajectories(targets).at(*ends, np.arange(len(targets))[None])[0]
        self.spectra = Spectra(n_times, module.sfreq, module.fmin, module.fmax)
        self.gains = self.spectra.gains(module.front.bank().detach().cpu().numpy())
        self.filters = module.front.spatial.detach().cpu().numpy()
        self.n_fft = 2 * n_times
        self.onto_grid = _onto_grid(self.spectra, self.n_fft)
        distance = np.abs(np.arange(n_times)[:, None] - module.centres().numpy())
        self.onto_pools = np.eye(module.n_pools, dtype=np.float32)[distance.argmin(1)]

    def evidence(self, layout: Layout, names: Any, scale: np.ndarray) -> WindowEvidence:
        """Measure everything, in one pass over the windows."""
        module, spectra = self.module, self.spectra
        weights = slope_weights(self.true).T.astype(np.float32)
        total: dict[str, Any] = {}
        shares = []
        for part in self._runs():
            weight = weights[part.rows]
            _, gradients = _gradients(module, module.sources(part.x).detach())
            by_grid = part.by_bin.sum(axis=2) @ self.onto_grid
            shares.append(np.dstack([by_grid, part.by_pool.sum(axis=2)]))
            slopes = np.einsum("no,nost->nst", weight, part.slopes)
            for name, value in {
                "bins": np.einsum("no,nosb->osb", weight, part.by_bin),
                "pools": np.einsum("no,nosp->osp", weight, part.by_pool),
                "lags": np.tensordot(slopes, part.signal, ((0, 1), (0, 1))),
                "channels": self._by_channel(part, weight),
                "gradients": gradients.sum(axis=(0, 3)),
                "cross": spectra.cross_spectra(spectra.transform(part.x.cpu().numpy())),
            }.items():
                total[name] = total.get(name, 0.0) + value.astype(np.float64)

        by_source = spectra.onto_axis(total["bins"] @ self.onto_grid)  # (O, S, F)
        covariances = np.tensordot(self.gains**2, total["cross"], 1)
        patterns = _summarise(total["channels"], total["pools"], by_source, spectra)
        patterns["filter_patterns"] = forward_patterns(covariances, self.filters)
        found = Signatures(
            freqs=spectra.freqs,
            ch_names=list(layout.ch_names),
            times=(module.centres().double().numpy() + 1 - module.n_times)
            / module.sfreq,
            classes=names,
            spectral_relevance=by_source.sum(axis=(0, 1)),
            temporal_relevance=total["pools"].sum(axis=(0, 1)),
            time_frequency_relevance=self._time_frequency(total["lags"]),
            class_relevance=by_source.sum(axis=1),
            filter_sensitivity=filter_relevance(total["gradients"], self.filters),
            score_name="r",
            n_trials=self.n_trials,
            positions=layout.positions,
            scalp=layout.scalp,
            sfreq_assumed=layout.sfreq_assumed,
            **patterns,
            **read_weights(module, spectra.freqs),
        )
        ready_made = layout.n_times is not None  # each has one target, at sample 0
        return WindowEvidence(
            signatures=found,
            trials=self.windows.trials,
            samples=self.windows.samples * (not ready_made),
            shares=np.concatenate(shares).astype(np.float32),
            scale=scale,
        )

    def _runs(self) -> Iterator[_Run]:
        module, windows = self.module, self.windows
        bias = module.front.bias.detach()[:, None]
        size = module.dense.out_features * len(bias) * self.n_fft
        for rows in chunks(len(windows), size):
            x = windows[rows][0].to(bias.device)
            with torch.no_grad():
                centred = module.sources(x) - bias
            _, slopes = _gradients(module, bias + centred / 2)
            signal = centred.cpu().numpy()
            fourier = rfft(signal, self.n_fft).conj()
            by_bin = (rfft(slopes, self.n_fft) * fourier[:, None]).real
            by_pool = (slopes * signal[:, None]) @ self.onto_pools
            yield _Run(rows, x, signal, slopes, by_bin, by_pool)

    def _by_channel(self, part: _Run, weight: np.ndarray) -> np.ndarray:
        """Return (outputs, sources, channels); times a source's filter, its share."""
        front = self.module.front
        slopes = torch.from_numpy(part.slopes * weight[..., None, None]).to(part.x)
        with torch.no_grad():  # a symmetric kernel is its own adjoint
            back = depthwise(slopes, front.fold()[1], front.padding)
        return torch.einsum("nost,nct->osc", back, part.x).cpu().numpy()

    def _time_frequency(self, lags: np.ndarray) -> np.ndarray:
        """Return (F, P) from (t, t') products of gradient at t and signal at t'."""
        phases = rfft(np.eye(len(lags)), self.n_fft)
        by_bin = (phases * rfft(lags, self.n_fft).conj()).real
        by_grid = self.onto_pools.T @ by_bin @ self.onto_grid
        return self.spectra.onto_axis(by_grid).T.astype(np.float32)


def filter_relevance(gradients: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Return equation C.1, (filters, outputs), from gradients (outputs, sources).

    The gradient at a filtered channel is the sources' gradients times its weights, so
    the paper's (filters, channels, times) maps are never built.
    """
    by_source = gradients.reshape(len(gradients), *filters.shape[:2])
    size = np.abs(np.einsum("okd,kdc->koc", by_source, filters)).mean(axis=2)
    return size / np.maximum(size.max(axis=0), 1e-30)


def _summarise(
    channels: np.ndarray, pools: np.ndarray, by_source: np.ndarray, spectra: Spectra
) -> dict[str, Any]:
    """Return the pattern fields from three (outputs, sources, ...) arrays."""
    shapes = by_source.reshape(-1, len(spectra.freqs)).clip(0) + 1e-30
    shapes /= shapes.sum(axis=1, keepdims=True)
    # Each source counts once for each output, with a share in that output alone.
    shares = np.eye(len(pools))[..., None, None] * pools
    shares = shares.reshape(len(pools), len(shapes), -1)
    return summarise_patterns(unit(channels), shares, shapes, spectra.freqs)


def _gradients(module: Any, sources: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """Return the outputs, and their gradients (windows, outputs, sources, times)."""
    with torch.enable_grad():
        outputs = module.head(sources.requires_grad_())
        slopes = [
            torch.autograd.grad(output, sources, retain_graph=True)[0]
            for output in outputs.sum(0)
        ]
    return outputs.detach().cpu().numpy(), torch.stack(slopes, dim=1).cpu().numpy()


def _onto_grid(spectra: Spectra, n_fft: int) -> np.ndarray:
    """Return (B, G) weights that smooth products of coefficients and keep their sum.

    What the filters pass beyond fmin and fmax counts at those edges.
    """
    bins = np.fft.rfftfreq(n_fft, 1 / spectra.sfreq)
    distance = bins.clip(*spectra.grid[[0, -1]])[:, None] - spectra.grid
    weights = np.exp(-((distance / max(RESOLUTION, bins[1])) ** 2) / 2)
    weights *= 2 / n_fft / weights.sum(axis=1, keepdims=True)
    weights[[0, -1]] /= 2  # 0 Hz and Nyquist have no mirror image
    return weights
