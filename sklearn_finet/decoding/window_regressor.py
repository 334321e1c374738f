"""The ``fit`` and prediction that all networks on sliding windows share."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sklearn.utils.validation import check_is_fitted
from torch import nn

from .._inputs import trajectories
from .._inputs.layout import Layout, typical
from .._inputs.parameters import check_number, check_option, generator
from .._inputs.targets import WINDOW_FORMS
from .._inputs.trajectories import Trajectories
from ..inference.scores import centred
from ..nn.banks import samples
from ..signatures.patterns import unit
from ..training.loop import Batches, Net, seeded
from ..training.windows import WindowDecoder, Windows, split
from .base import NetworkEstimator
from .trajectory import TrajectoryRegressor, standardise, target_scale

N_TRIED = 500  # windows on which a warm start tries the network
RESCALE = 2.0  # a warm start keeps a scale that is off by less than this factor


class WindowRegressor(TrajectoryRegressor, NetworkEstimator):
    """A torch module that decodes each sample from the window that ends on it.

    A subclass gives ``_plan`` and ``_train``.
    """

    _gain: ClassVar[float] = 1.0  # a typical channel's deviation, for the module
    _contiguous: ClassVar[bool] = True  # whether it needs its input stored so
    _mean: np.ndarray
    _scale: np.ndarray
    _mirror: bool = False  # version 0.1 filled a trial's first windows with zeros

    window: float
    stride: float
    whole_windows: bool
    validation_split: str
    adapt_lr: bool
    sfreq: float | None
    ch_names: Any
    output_names: Any

    def fit(self, X: Any, y: Any) -> Self:
        """Train on trials or windows; with ``warm_start``, go on from the last fit.

        Parameters
        ----------
        X : Epochs, array (trials, channels, times) or list of (channels, times)
            The EEG, in any unit. Predict in the same one.
        y : array (trials, outputs, times) or list of (outputs, times)
            NaN marks a sample without a label. With shape (trials,) or (trials,
            outputs), each trial of X is one ready-made window.
        """
        device = self._check_training()
        for name in ("window", "stride"):
            check_number(name, getattr(self, name), positive=True)
        for name in ("whole_windows", "adapt_lr"):
            check_option(name, getattr(self, name), (True, False))
        check_option("validation_split", self.validation_split, ("trials", "start"))
        if self._is_warm:
            data = _follow_eeg(self._read(X, y))
            mean, scale = _follow_targets(data.targets, self._mean, self._scale)
        else:
            data = trajectories.read_trajectories(
                X, y, sfreq=self.sfreq, ch_names=self.ch_names, windows=True
            )
            mean, scale = target_scale(data.targets)
        architecture = self._settle(data.layout, len(mean))
        data = replace(data, targets=standardise(data.targets, mean, scale))
        rng = generator(self.random_state)
        with seeded(int(rng.integers(2**63)), device):
            net, learned = self._train(data, architecture, device, rng)
        for name, value in learned.items():
            setattr(self, name, value)
        self._mean, self._scale, self._mirror = mean, scale, True
        self._keep(net, architecture)
        self._remember_data(data)
        return self

    def _plan(self, layout: Layout, n_times: int, n_outputs: int) -> dict[str, Any]:
        """Check the parameters against the data; return the module's arguments."""
        raise NotImplementedError

    def _train(
        self,
        data: Trajectories,
        architecture: dict[str, Any],
        device: str,
        rng: np.random.Generator,
    ) -> tuple[Net, dict[str, Any]]:
        """Return a net trained on standardised targets, and further attributes."""
        raise NotImplementedError

    def _settle(self, layout: Layout, n_outputs: int) -> dict[str, Any]:
        """Return the module's arguments, and warn of settings that do nothing."""
        self._names(n_outputs)
        n_times = samples(self.window, layout.sfreq)
        if not self._validates:
            self._warn_if_unused("a validation_fraction above 0", "validation_split")
        if layout.n_times not in (None, n_times):
            self._warn_if_unused("whole trials to cut windows from", "window")
        if layout.n_times is not None:
            self._warn_if_unused("whole trials to cut windows from", "stride")
        planned = self._plan(layout, layout.n_times or n_times, n_outputs)
        if not self._is_warm:
            return planned
        kept = self._architecture
        if changes := [
            f"{name}={value}, not {planned[name]}"
            for name, value in kept.items()
            if value != planned[name]
        ]:
            warnings.warn(
                f"warm_start keeps the network of the first fit, which has "
                f"{'; '.join(changes)}. To change it, fit with warm_start=False.",
                stacklevel=3,
            )
        return kept

    def _names(self, n_outputs: int) -> np.ndarray:
        given = self.output_names
        if given is None:
            return np.array([f"y{i}" for i in range(n_outputs)])
        if np.shape(given) != (n_outputs,) or len(set(map(str, given))) != n_outputs:
            raise ValueError(
                f"output_names must name each of y's {n_outputs} outputs once; got "
                f"{given!r}."
            )
        return np.array([str(name) for name in given])

    def _windows(
        self, data: Trajectories, n_times: int, rng: np.random.Generator
    ) -> tuple[Windows, Windows | None]:
        """Return the windows to train on, and those to validate on."""
        stride = samples(self.stride, data.layout.sfreq)
        windows = Windows(data.eeg, data.targets, n_times, stride, self._gain)
        windows.contiguous = self._contiguous
        whole = self.whole_windows or data.form in WINDOW_FORMS
        if whole and any(
            all(np.isnan(trial[output, n_times - 1 :]).all() for trial in data.targets)
            for output in range(len(data.targets[0]))
        ):
            warnings.warn(
                f"No trial has a label for every output after a whole window of "
                f"{n_times / data.layout.sfreq:g} s, so whole_windows is ignored. "
                "Lower window.",
                stacklevel=4,
            )
            whole = False
        if whole:
            windows = windows.subset(windows.samples >= n_times - 1)
        held = split(windows, self.validation_split, self.validation_fraction, rng)
        train = windows.subset(~held)
        train.shortened = not whole
        return train, windows.subset(held) if held.any() else None

    def _rate(self, module: nn.Module, train: Windows) -> float:
        """Return the learning rate: a network that already decodes has more to lose."""
        if not (self._is_warm and self.adapt_lr):
            return self.lr
        some = train.subset(slice(None, None, 1 + len(train) // N_TRIED))
        some.shortened = False
        with torch.no_grad():
            batches = [
                (module.eval()(X.to(self.device_)).cpu(), y)
                for X, y in Batches(some, self.batch_size)
            ]
        decoded, true = (
            torch.cat(part).numpy().T for part in zip(*batches, strict=True)
        )
        a, b = (centred(values, ~np.isnan(true)) for values in (decoded, true))
        r = np.vecdot(unit(a), unit(b))[b.any(axis=1)]
        return self.lr * (1 - max(r.min(), 0)) ** 2 if len(r) else self.lr

    def _read(self, X: Any, y: Any) -> Trajectories:
        """Read further trials with their targets, on the scales of the last fit."""
        check_is_fitted(self)
        return trajectories.read_like(X, y, self._layout, self._offset, self.n_outputs_)

    def _decoder(self) -> WindowDecoder:
        length = self._architecture["n_times"]
        return WindowDecoder(
            self.module_,
            torch.zeros(
                length - 1, len(self._offset), dtype=torch.float32, device=self.device_
            ),
            self._gain,
            self._mirror,
            self._contiguous,
            self._mean,
            self._scale,
        )

    def _decode(self, eeg: list[np.ndarray]) -> list[np.ndarray]:
        if self._form not in WINDOW_FORMS:
            return super()._decode(eeg)
        return list(self._decoder().ready_made(eeg).T[..., None])


# A few new trials give poor means and deviations, so a warm start keeps the old ones
# unless the data have plainly moved, as another person's may have.


def _follow_eeg(data: Trajectories) -> Trajectories:
    """Centre the channels that have moved, and follow a changed amplitude."""
    means = np.array([trial.mean(axis=1) for trial in data.eeg], np.float64)
    deviations = np.array([trial.std(axis=1) for trial in data.eeg], np.float64)
    shift = means.mean(axis=0)
    shift *= shift**2 > means.var(axis=0) + np.mean(deviations**2, axis=0)
    ratio = typical(deviations)
    if not ratio or 1 / RESCALE < ratio < RESCALE:
        ratio = 1.0
    for trial in data.eeg:
        trial[:] = (trial - shift[:, None]) / ratio
    return replace(
        data,
        offset=data.offset + shift * data.layout.units[:, 0],
        layout=replace(data.layout, amplitude=data.layout.amplitude * ratio),
    )


def _follow_targets(
    targets: list[np.ndarray], mean: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the outputs' means and deviations. One that was constant can now move."""
    new_mean, new_scale = target_scale(targets)
    moved = np.abs(new_mean - mean) > np.maximum(scale, new_scale)
    grown = new_scale > RESCALE * scale
    shrunk = (new_scale > 0) & (RESCALE * new_scale < scale)
    return (
        np.where(moved | (scale == 0), new_mean, mean),
        np.where(grown | shrunk, new_scale, scale),
    )
