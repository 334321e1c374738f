"""The base of every network estimator: devices, training stages and stored state."""

import copy
import inspect
import warnings
from collections.abc import Sequence, Sized
from typing import Any, ClassVar

import numpy as np
import torch
from skorch.callbacks import EarlyStopping
from skorch.history import History
from torch import nn

from .._inputs.estimator import TrialEstimator
from .._inputs.parameters import check_count, check_number, check_option
from ..training import loop
from ..training.adam import AdamW
from ..training.devices import resolve_device
from ..training.loop import Batches, Net


class NetworkEstimator(TrialEstimator):
    """An estimator that builds a skorch net in ``fit`` and keeps it as ``net_``.

    A subclass's ``fit`` calls ``_check_training``, builds or copies a module inside
    ``loop.seeded``, runs one or more ``_stage`` on it, and ends with ``_keep``.
    """

    _network: ClassVar[type[nn.Module]]

    lr: float
    batch_size: int
    max_epochs: Any
    schedule: str
    validation_fraction: float
    patience: int
    warm_start: bool
    callbacks: Any
    device: str
    random_state: Any
    verbose: bool

    @property
    def module_(self) -> Any:
        """The trained torch module."""
        return self.net_.module_

    @property
    def history_(self) -> History:
        """skorch's record of the last ``fit``, one row an epoch."""
        return self.net_.history

    def _check_training(self) -> str:
        """Check the common parameters; return the device to run on."""
        check_number("lr", self.lr, 0)
        check_count("batch_size", self.batch_size)
        check_count("max_epochs", self._epochs)
        check_option("schedule", self.schedule, ("constant", "cosine"))
        check_number("validation_fraction", self.validation_fraction, 0, 1)
        check_count("patience", self.patience)
        check_option("warm_start", self.warm_start, (True, False))
        if not self._validates:
            self._warn_if_unused("a validation_fraction above 0", "patience")
        return resolve_device(self.device)

    @property
    def _epochs(self) -> int:
        return self.max_epochs

    def _warn_if_unused(self, needs: str, *names: str) -> None:
        """Warn of those parameters that were changed, though they do nothing here."""
        defaults = inspect.signature(type(self)).parameters
        for name in names:
            value = getattr(self, name)
            if name in defaults and value != defaults[name].default:
                warnings.warn(
                    f"{name}={value!r} does nothing without {needs}.", stacklevel=4
                )

    @property
    def _validates(self) -> bool:
        return self.validation_fraction > 0

    @property
    def _is_warm(self) -> bool:
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _build(self, architecture: dict[str, Any]) -> nn.Module:
        return self._network(**architecture).float()

    def _optimised(self, module: Any, lr: float) -> list[tuple[str, dict[str, Any]]]:
        """Return skorch's parameter groups: name patterns with their own settings."""
        return []

    def _stage(
        self,
        module: nn.Module,
        criterion: nn.Module,
        train: Sized,
        valid: Sized | None,
        device: str,
        *,
        epochs: int | None = None,
        lr: float | None = None,
        stop: Any = None,
        history: Sequence[dict[str, Any]] = (),
    ) -> Net:
        """Train ``module`` in place, continuing ``history``.

        With ``valid``, the best epoch is restored, unless the callback ``stop``
        decides instead. A dataset gives a batch when indexed by a tensor of positions.
        """
        epochs = self._epochs if epochs is None else epochs
        lr = self.lr if lr is None else lr
        callbacks: list[Any] = [loop.SettleNorms()]
        if self.schedule == "cosine":
            n_steps = epochs * len(Batches(train, self.batch_size))
            callbacks.append(loop.CosineSchedule(n_steps))
        if self.verbose:
            callbacks.append(loop.Progress(type(self).__name__))
        callbacks += self.callbacks or []
        if valid is not None:
            callbacks.append(
                stop
                or EarlyStopping(
                    patience=self.patience, threshold=0, load_best=True, sink=_silent
                )
            )
        net = _make_net(
            module,
            criterion,
            device,
            lr=lr,
            max_epochs=epochs,
            batch_size=self.batch_size,
            callbacks=callbacks,
            optimizer__param_groups=self._optimised(module, lr),
        )
        net.history = History(history)
        with torch.enable_grad():
            net.run(train, valid)
        if valid is None:
            loop.refresh_norms(net, train)
        if not all(value.isfinite().all() for value in module.state_dict().values()):
            raise loop.diverged("the weights are no longer finite")
        module.eval().zero_grad()
        return net

    def _keep(self, net: Net, architecture: dict[str, Any]) -> None:
        self.net_, self._architecture, self.device_ = net, architecture, net.device

    def _copy_of_module(self) -> nn.Module:
        """Return the module to fine-tune, so that a failed fit loses nothing."""
        return copy.deepcopy(self.module_)

    # Pickles and saved files hold plain weights, not torch's or skorch's objects,
    # so they open under other versions of those and on machines without a GPU.

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if (net := state.pop("net_", None)) is not None:
            weights = net.module_.state_dict()
            state["_weights"] = {k: v.cpu().numpy() for k, v in weights.items()}
            state["_history"] = [dict(row) for row in net.history]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        weights, history = state.pop("_weights", None), state.pop("_history", [])
        super().__setstate__(state)
        if weights is not None:
            with loop.seeded(0):
                module = self._build(self._architecture)
            module.load_state_dict(
                {name: torch.from_numpy(np.array(v)) for name, v in weights.items()}
            )
            device = resolve_device(self.device)
            net = _make_net(module.eval(), nn.Identity(), device, lr=self.lr)
            net.history = History(history)
            self._keep(net, self._architecture)


def best_row(history: History) -> dict[str, Any]:
    """Return the record of the epoch with the lowest validation loss."""
    return min(history, key=lambda row: row["valid_loss"])


def _make_net(module: nn.Module, criterion: nn.Module, device: str, **more: Any) -> Net:
    contiguous = all(p.is_contiguous() for p in module.parameters())
    return Net(
        module,
        criterion,
        optimizer=AdamW,
        optimizer__fused=contiguous and torch.device(device).type in ("cpu", "cuda"),
        iterator_train=Batches,
        iterator_train__shuffle=True,
        iterator_valid=Batches,
        train_split=None,
        callbacks__print_log=None,
        device=device,
        verbose=0,
        **more,
    ).initialize()


def _silent(message: str) -> None:
    """Take skorch's messages; the progress bar and ``history_`` say the same."""
