"""The ``fit`` and prediction that all network classifiers share."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from sklearn.exceptions import NotFittedError
from sklearn.utils.class_weight import compute_class_weight
from torch import Tensor, nn

from .._inputs.chunks import chunks
from .._inputs.labels import read_labels
from .._inputs.layout import Layout
from .._inputs.parameters import generator
from .._inputs.trials import Trials, read_like, read_trials
from ..nn.threads import one_team
from ..training.devices import cpu_by_default
from ..training.loop import Examples, Net, diverged, seeded
from .base import NetworkEstimator
from .explained import with_outliers
from .logits import LogitClassifier


class NetworkClassifier(LogitClassifier, NetworkEstimator):
    """A classifier of trials around one torch module."""

    _default_sfreq = 125.0
    _gains: np.ndarray | None = None  # (channels, 1), where some channels are huge

    sfreq: float | None
    ch_names: Any
    tmin: float | None
    class_weight: Any

    @cpu_by_default()
    @one_team()
    def fit(self, X: Any, y: Any) -> Any:
        """Train on trials; with ``warm_start``, go on from the last fit.

        Parameters
        ----------
        X : mne.Epochs or array of shape (trials, channels, times)
            The trials, in any unit. Predict in the same one.
        y : array-like of shape (trials,)
            Their labels.
        """
        device = self._check_training()
        if self._is_warm:
            trials = read_like(X, self._layout)
        else:
            trials = read_trials(
                X,
                sfreq=self.sfreq,
                ch_names=self.ch_names,
                tmin=self.tmin,
                default_sfreq=self._default_sfreq,
            )
        layout = trials.layout
        classes, labels = read_labels(y, len(trials.data))
        if self._is_warm and classes.tolist() != self.classes_.tolist():
            raise ValueError(
                f"warm_start needs the classes of the last fit, "
                f"{self.classes_.tolist()}; y has {classes.tolist()}."
            )
        architecture = (
            self._architecture if self._is_warm else self._plan(layout, len(classes))
        )
        data = self._prepare(trials.data, layout, architecture)
        del trials
        gains, outlying = self._screen(data.numpy(), labels, architecture)
        if gains is not None:
            data *= torch.from_numpy(gains)
        weight = self._class_weights(classes, labels)
        criterion, rng = self._criterion(weight), generator(self.random_state)
        rows = torch.arange(len(data))
        everything = Examples(data, torch.from_numpy(labels), rows, weight)
        with seeded(int(rng.integers(2**63)), device):
            sound = subset(everything, ~outlying)
            net = self._train(sound, architecture, criterion, device, rng)
        learned = self._learned(net, everything, layout, classes)
        self.classes_, self._gains = classes, gains
        self.outliers_ = np.flatnonzero(outlying)
        if (found := learned.get("signatures_")) is not None:
            learned["signatures_"] = with_outliers(
                found, found.outlying_trials, self.outliers_
            )
        for name, value in learned.items():
            setattr(self, name, value)
        self._keep(net, architecture)
        self._remember(layout)
        return self

    def _plan(self, layout: Layout, n_classes: int) -> dict[str, Any]:
        """Check the parameters against the data; return the module's arguments."""
        raise NotImplementedError

    def _prepare(
        self, data: np.ndarray, layout: Layout, architecture: dict[str, Any]
    ) -> Tensor:
        """Return the module's input."""
        return torch.from_numpy(data)

    def _screen(
        self, data: np.ndarray, labels: np.ndarray, architecture: dict[str, Any]
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """Return the channels' gains, if any, and which trials not to train on."""
        return None, np.zeros(len(data), bool)

    def _criterion(self, weight: Tensor | None) -> nn.Module:
        return nn.CrossEntropyLoss(weight)

    def _start(self, architecture: dict[str, Any], train: Examples) -> Any:
        """Return the module to train."""
        return self._copy_of_module() if self._is_warm else self._build(architecture)

    def _train(
        self,
        everything: Examples,
        architecture: dict[str, Any],
        criterion: nn.Module,
        device: str,
        rng: np.random.Generator,
    ) -> Net:
        train, valid = split(everything, self.validation_fraction, rng)
        module = self._start(architecture, train)
        return self._stage(module, criterion, train, valid, device)

    def _learned(
        self, net: Net, train: Examples, layout: Layout, classes: np.ndarray
    ) -> dict[str, Any]:
        """Return further fitted attributes."""
        with torch.no_grad():
            if not net.module_(train.X[:2].to(net.device)).isfinite().all():
                raise diverged("the outputs are no longer finite")
        return {}

    def _class_weights(self, classes: np.ndarray, labels: np.ndarray) -> Tensor | None:
        if self.class_weight is None:
            return None
        weight = compute_class_weight(
            self.class_weight, classes=classes, y=classes[labels]
        )
        return torch.tensor(weight, dtype=torch.float32)

    def _read(self, X: Any) -> Trials:
        """Return new trials as the module takes them."""
        if not self.__sklearn_is_fitted__():  # check_is_fitted is slow for live use
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit first."
            )
        trials = read_like(X, self._layout)
        data = self._prepare(trials.data, self._layout, self._architecture)
        if self._gains is not None:
            data *= torch.tensor(self._gains, device="cpu")
        return Trials(data.numpy(), trials.layout)

    @cpu_by_default()
    def _apply(self, method: str, X: Any) -> np.ndarray:
        """Run one of the module's methods over trials, a few at a time."""
        data, module = self._read(X).data, self.module_
        if module.training:
            module.eval()
        # A matrix product rounds a row by its place in the batch, on many processors.
        # Sorted by their values, trials give the same digits in any order.
        order = np.abs(data[..., data.shape[2] // 2]).sum(axis=1).argsort()
        run, trials = getattr(module, method), torch.from_numpy(data)
        with torch.no_grad():
            parts = [
                run(trials[order[rows]].to(self.device_)).cpu().numpy()
                for rows in chunks(len(data), data[0].size)
            ]
        return np.concatenate(parts)[order.argsort()]

    def _logits(self, X: Any) -> np.ndarray:
        logits = self._apply("__call__", X).astype(np.float64)
        if not np.isfinite(logits).all():
            trial = np.argwhere(~np.isfinite(logits))[0, 0]
            raise ValueError(
                f"The network's output for trial {trial} is not finite. Check that "
                "trial for huge values."
            )
        return logits


def split(
    examples: Examples, fraction: float, rng: np.random.Generator
) -> tuple[Examples, Examples | None]:
    """Hold out a share of each class, always leaving it a trial to train on."""
    if not fraction:
        return examples, None
    labels = examples.labels
    held = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        rows = rng.permutation(np.flatnonzero(labels == label))
        held[rows[: min(max(round(fraction * len(rows)), 1), len(rows) - 1)]] = True
    if not held.any():
        return examples, None
    return subset(examples, ~held), subset(examples, held)


def subset(examples: Examples, mask: np.ndarray) -> Examples:
    """Return some of the examples, sharing their data."""
    return replace(examples, rows=examples.rows[torch.from_numpy(mask)])
