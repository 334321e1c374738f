"""Sinc-ShallowNet, of Borra, Fantozzi and Magosso (2020)."""

from typing import Any, Self

import numpy as np
import torch
from skorch.callbacks import Callback
from torch import Tensor, nn

from .._inputs.chunks import chunks
from .._inputs.layout import Layout
from .._inputs.parameters import check_number, check_option
from .._inputs.trials import check_length
from ..nn.banks import samples
from ..nn.sinc_shallow import SincShallowNet, TiedLoss
from ..training.loop import Examples, Net, mean_loss
from .base import best_row
from .classifier import split
from .interpretable import PooledClassifier


class SincShallowNetClassifier(PooledClassifier):
    """Sinc filters, spatial filters for each, pooling and one dense layer.

    Its signatures add the paper's temporal sensitivity analysis. The defaults are the
    settings that measured best; :meth:`from_paper` gives the published ones. By
    default it measures power, so it does not see phase-locked effects such as a P300:
    use ``SignatureClassifier`` unless you know that the classes differ in a rhythm.

    Parameters
    ----------
    fmin, fmax : float
        The range that the passbands stay within, Hz.
    pointwise : bool
        Recombine the sources with a 1x1 convolution. Each recombined unit's
        contribution is then shared among the sources by their part in its power.
    crop_length, crop_stride : float
        With ``crop_length``, train on windows of that many seconds, ``crop_stride``
        apart, under the paper's tied loss, and average their logits to predict.
    second_stage : bool
        After early stopping, go on with all trials until the loss on the former
        validation trials falls to the training loss of the best epoch. It needs a
        ``validation_fraction``.

    The other parameters, and the attributes, are those of ``FINetClassifier``. An array
    without ``sfreq`` is taken to be at 250 Hz.
    """

    _network = SincShallowNet
    _default_sfreq = 250.0

    def __init__(
        self,
        *,
        sfreq: float | None = None,
        ch_names: Any = None,
        tmin: float | None = None,
        fmin: float = 4.0,
        fmax: float = 38.0,
        decim: int | str = "auto",
        n_filters: int = 32,
        depth: int = 2,
        kernel_length: float = 0.26,
        pool_length: float = 0.436,
        pool_stride: float = 0.092,
        pointwise: bool = False,
        activation: str = "logpower",
        init: str = "csp",
        dropout: float = 0.5,
        crop_length: float | None = None,
        crop_stride: float = 0.5,
        lr: float = 1.5e-3,
        batch_size: int = 32,
        max_epochs: int | str = "auto",
        schedule: str = "cosine",
        validation_fraction: float = 0.0,
        patience: int = 50,
        second_stage: bool = False,
        class_weight: Any = None,
        warm_start: bool = False,
        callbacks: Any = None,
        device: str = "auto",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.fmin = fmin
        self.fmax = fmax
        self.decim = decim
        self.n_filters = n_filters
        self.depth = depth
        self.kernel_length = kernel_length
        self.pool_length = pool_length
        self.pool_stride = pool_stride
        self.pointwise = pointwise
        self.activation = activation
        self.init = init
        self.dropout = dropout
        self.crop_length = crop_length
        self.crop_stride = crop_stride
        self.lr = lr
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.schedule = schedule
        self.validation_fraction = validation_fraction
        self.patience = patience
        self.second_stage = second_stage
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.callbacks = callbacks
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_paper(cls, **overrides: Any) -> Self:
        """Return the published architecture and training, with any overrides."""
        paper: dict[str, Any] = {
            "decim": 1,
            "kernel_length": 0.26,
            "activation": "elu",
            "init": "random",
            "dropout": 0.5,
            "lr": 1e-3,
            "batch_size": 64,
            "max_epochs": 800,
            "schedule": "constant",
            "validation_fraction": 0.2,
            "second_stage": True,
        }
        return cls(**paper | overrides)

    def _check_training(self) -> str:
        device = super()._check_training()
        if not self._validates:
            self._warn_if_unused("a validation_fraction above 0", "second_stage")
        if self.crop_length is None:
            self._warn_if_unused("a crop_length", "crop_stride")
        return device

    def _plan(self, layout: Layout, n_classes: int) -> dict[str, Any]:
        for name in ("pointwise", "second_stage"):
            check_option(name, getattr(self, name), (True, False))
        check_number("crop_stride", self.crop_stride, positive=True)
        plan, decim = self._common_plan(layout, n_classes)
        needed, crop = plan["kernel"] + plan["pool"] - 1, None
        if self.crop_length is not None:
            check_number("crop_length", self.crop_length, needed / plan["sfreq"])
            needed = crop = samples(self.crop_length, plan["sfreq"])
        shorter = "crop_length" if crop else "kernel_length or pool_length"
        check_length(layout, (needed - 1) * decim + 1, f", or lower {shorter}")
        return plan | {
            "pointwise": bool(self.pointwise),
            "crop": crop,
            "crop_stride": samples(self.crop_stride, plan["sfreq"]),
        }

    def _criterion(self, weight: Tensor | None) -> nn.Module:
        return TiedLoss(weight)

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
        net = self._stage(module, criterion, train, valid, device)
        if valid is None or not self.second_stage:
            return net
        # With crops the training loss has the tie term, and validation's has not.
        target = best_row(net.history)["train_loss"]
        stop = _StopAtLoss(mean_loss(net, train) if architecture["crop"] else target)
        return self._stage(
            module, criterion, everything, valid, device, stop=stop, history=net.history
        )

    def _readouts(
        self, module: Any, freqs: np.ndarray, data: np.ndarray, labels: np.ndarray
    ) -> dict[str, Any]:
        device = module.dense.weight.device
        with torch.no_grad():
            sizes = np.concatenate(
                [
                    module.sensitivity(
                        torch.from_numpy(data[rows]).to(device),
                        torch.from_numpy(labels[rows]).to(device),
                    )
                    .cpu()
                    .numpy()
                    for rows in chunks(len(data), data[0].size)
                ]
            )
        member = labels[:, None] == np.arange(module.dense.out_features)
        means = sizes.T @ (member / np.maximum(member.sum(axis=0), 1))  # equation 9
        return {"filter_sensitivity": means / (means.max() or 1)}


class _StopAtLoss(Callback):
    def __init__(self, target: float) -> None:
        self.target = target

    def on_epoch_end(self, net: Net, **_: Any) -> None:
        if net.history[-1, "valid_loss"] <= self.target:
            raise KeyboardInterrupt  # skorch's signal to stop
