"""Windows of whole trials, cut when they are needed, and the loss on them."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import Dataset

from .._inputs.chunks import chunks

SHORTEN = 2  # one training window in so many is cut short


class Windows(Dataset):
    """The windows that end on every ``stride``-th labelled sample of each trial.

    Indexed by a tensor of positions, it gives (batch, channels, times) and (batch,
    outputs). Before a trial's start the EEG is mirrored (see :func:`cut`), or else 0.

    Attributes
    ----------
    trials, samples : ndarray of shape (windows,)
        The trial of each window, and the sample on which it ends.
    paired : bool
        Each window comes with the one a stride before it, on a second axis.
    shortened : bool
        Some are mirrored as if their trial had just begun, anew each time, so that
        being short says little about the time.
    drift : Tensor of shape (channels, channels), optional
        Each window gets offsets, anew each time: standard normal numbers times this.
    contiguous : bool
        If false, a batch is stored with the channels last, which saves a copy.
    """

    paired, shortened, contiguous = False, False, True
    drift: Tensor | None = None

    def __init__(
        self,
        eeg: list[np.ndarray],
        targets: list[np.ndarray],
        length: int,
        stride: int,
        gain: float = 1.0,
        mirror: bool = True,
    ) -> None:
        self.length, self.stride, self.gain, self.mirror = length, stride, gain, mirror
        lengths = np.array([trial.shape[1] for trial in eeg])
        margin = length - 1 + stride  # room for the first window and its neighbour
        self.starts = np.cumsum(lengths + margin) - lengths
        total = self.starts[-1] + lengths[-1]
        self.eeg = torch.zeros(total, len(eeg[0]), dtype=torch.float32)
        self.targets = torch.full((total, len(targets[0])), np.nan, dtype=torch.float32)
        ends = []
        for start, trial, target in zip(self.starts, eeg, targets, strict=True):
            span = slice(start, start + trial.shape[1])
            self.eeg.numpy()[span] = gain * trial.T
            self.targets.numpy()[span] = target.T
            ends.append(_spaced(~np.isnan(target), stride))
        self.trials = np.repeat(np.arange(len(eeg)), [len(part) for part in ends])
        self.samples = np.concatenate(ends)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, positions: Any) -> tuple[Tensor, Tensor]:
        rows = positions.numpy() if isinstance(positions, Tensor) else positions
        ages = torch.as_tensor(self.samples[rows])
        ends = torch.as_tensor(self.starts[self.trials[rows]]) + ages
        if self.paired:  # the two share what is random
            ages, ends = ages[..., None], ends[..., None]
        shape = ages.shape
        if self.shortened:
            ages = ages.minimum(torch.randint(SHORTEN * self.length, shape))
        if self.paired:
            back = torch.tensor([0, self.stride])
            ages, ends = ages - back, ends - back
        X = cut(self.eeg, ends, self.length, ages if self.mirror else None)
        if self.drift is not None:
            offsets = torch.randn(*shape, len(self.drift)) @ self.drift
            X += self.gain * offsets[..., None]
        return X.contiguous() if self.contiguous else X, self.targets[ends]

    def subset(self, mask: Any) -> Self:
        """Return some windows, sharing the data."""
        part = copy.copy(self)
        part.trials, part.samples = self.trials[mask], self.samples[mask]
        return part


def cut(eeg: Tensor, ends: Tensor, length: int, ages: Tensor | None) -> Tensor:
    """Return the (..., channels, length) windows of (times, channels) at ``ends``.

    A window's trial began ``ages`` samples before its end, and is reflected there as
    often as it takes. Zeros would show a network how long ago that was, and from that
    alone it would decode any movement that the trials have in common.
    """
    lags = torch.arange(length - 1, -1, -1)
    if ages is not None:
        period = 2 * ages.clamp(min=0)[..., None] + 2
        lags = lags % period
        lags = lags.minimum(period - 1 - lags)
    rows = (ends[..., None] - lags).to(eeg.device)
    return eeg.index_select(0, rows.flatten()).unflatten(0, rows.shape).mT


def _spaced(labelled: np.ndarray, stride: int) -> np.ndarray:
    """Return the last labelled sample in each stride, for each of (outputs, times)."""
    ends = []
    for row in labelled:
        samples = np.flatnonzero(row)
        ends.append(samples[np.diff(samples // stride, append=-1) != 0])
    return np.unique(np.concatenate(ends))


def split(
    windows: Windows, kind: str, fraction: float, rng: np.random.Generator
) -> np.ndarray:
    """Return which windows to validate on, always leaving some to train on."""
    present, first, index, counts = np.unique(
        windows.trials, return_index=True, return_inverse=True, return_counts=True
    )
    if not fraction:
        return np.zeros(len(windows), bool)
    if (kind == "trials" and len(present) > 1) or counts.max() == 1:
        n_held = min(max(round(fraction * len(present)), 1), len(present) - 1)
        return np.isin(windows.trials, rng.permutation(present)[:n_held])
    n_first = np.minimum(np.maximum(np.round(fraction * counts), 1), counts - 1)
    return np.arange(len(windows)) - first[index] < n_first[index]


class TrajectoryLoss(nn.Module):
    """Mean squared error over the labels that are not NaN.

    For pairs of neighbouring windows, ``smoothness`` times the mean squared change of
    the error is added. That penalises jitter, but not the hand's own movement.
    """

    def __init__(self, smoothness: float = 0.0) -> None:
        super().__init__()
        self.smoothness = smoothness

    def forward(self, decoded: Tensor, true: Tensor) -> Tensor:
        known, error = ~true.isnan(), decoded - true.nan_to_num()
        if error.ndim == 2:
            return _mean_square(error, known)
        change = _mean_square(error[:, 0] - error[:, 1], known.all(dim=1))
        return _mean_square(error[:, 0], known[:, 0]) + self.smoothness * change


def _mean_square(values: Tensor, known: Tensor) -> Tensor:
    return (values * known).square().sum() / known.sum().clamp(min=1)


@dataclass
class WindowDecoder:
    """One trial's decoding: it remembers the samples that the next window needs."""

    module: nn.Module
    past: Tensor  # (a window less one sample, channels)
    gain: float
    mirror: bool
    contiguous: bool
    mean: np.ndarray
    scale: np.ndarray
    n_seen: int = 0

    def __call__(self, eeg: np.ndarray) -> np.ndarray:
        new, length = torch.arange(eeg.shape[1]), len(self.past) + 1
        samples = torch.cat([self.past, self._scaled(eeg).T])
        ends, ages = new + length - 1, new + self.n_seen
        decoded = self._decode(
            cut(samples, ends[rows], length, ages[rows] if self.mirror else None)
            for rows in chunks(len(new), length * len(eeg))
        )
        self.past, self.n_seen = samples[len(new) :].clone(), self.n_seen + len(new)
        return decoded

    def ready_made(self, windows: list[np.ndarray]) -> np.ndarray:
        """Return (outputs, windows) for (channels, times) windows."""
        return self._decode(
            self._scaled(np.stack(windows[rows]))
            for rows in chunks(len(windows), windows[0].size)
        )

    def _scaled(self, eeg: np.ndarray) -> Tensor:
        return self.gain * torch.from_numpy(eeg).to(self.past)

    @torch.no_grad()
    def _decode(self, batches: Iterable[Tensor]) -> np.ndarray:
        if self.module.training:
            self.module.eval()
        parts = [self.module(x.contiguous() if self.contiguous else x) for x in batches]
        decoded = torch.cat(parts).cpu().numpy()
        if not np.isfinite(decoded).all():
            raise ValueError(
                "The network's output is not finite. Check the EEG for huge values."
            )
        return (decoded * self.scale + self.mean).T
