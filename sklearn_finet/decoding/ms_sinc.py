"""MS-Sinc-ShallowNet, the interpretable trajectory decoder of Borra et al. (2023)."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch

from .._inputs.layout import Layout
from .._inputs.parameters import check_band, check_count, check_number, check_option
from .._inputs.targets import WINDOW_FORMS
from .._inputs.trajectories import Trajectories
from .._inputs.trials import check_length
from ..nn.banks import odd_samples, samples
from ..nn.ms_sinc import GAIN, MSSincNet
from ..signatures.record import Signatures
from ..signatures.regression import WindowEvidence
from ..training.loop import Batches, Net, diverged
from ..training.slow_noise import drift, whitener
from ..training.windows import TrajectoryLoss
from . import held_out
from .trajectory import standardise
from .window_regressor import WindowRegressor
from .window_signatures import Analysis

# What the paper, and version 0.1, have in place of our additions.
PLAIN: dict[str, Any] = {
    "pool_steps": None,
    "whiten": False,
    "drift": 0.0,
    "adapt_lr": False,
}
EPOCHS, MOST_EPOCHS, STEPS = 6, 20, 100  # "auto" adds epochs to reach this many steps


class MSSincRegressor(WindowRegressor):
    """Decode movement from sliding EEG windows, and say from which bands and channels.

    Each prediction comes from the window that ends on its sample. The defaults are
    the settings that measured best; :meth:`from_paper` gives the published ones.

    Parameters
    ----------
    window : float
        Length of the windows, in seconds. Ready-made windows bring their own.
    stride : float
        Seconds between training windows. Predictions are made at every sample.
    whole_windows : bool
        A window that begins before its trial is filled with the trial's mirror image.
        If true, such windows are not trained on, as in the paper.
    sfreq : float, optional
        Sampling rate of arrays, Hz. Epochs bring their own. If neither gives it,
        100 Hz is assumed, with a warning.
    ch_names, output_names : sequence of str, optional
        Channel names of arrays, and the names of y's outputs, for the signatures.
    fmin, fmax : float
        The range of the filters' passbands and of the signatures, Hz.
    n_filters, depth : int
        Band-pass filters, and spatial filters for each.
    kernel_length, pool_length : float
        Length of the band-pass filters and of the pooling, in seconds.
    scales : sequence of float
        Kernel length of each temporal branch, in seconds.
    pool_steps : int or None
        The branches work on this many averages a pool; with None, on every sample.
    init : {"even", "random"}
        The bands start spread evenly and the output at 0, or all at random.
    whiten : bool
        Learn the spatial filters on whitened EEG. They are stored for the channels.
    drift : float
        Each training window gets random offsets, of this many times the size by which
        the trials' own means differ. It keeps trials from being learned by heart.
    dropout : float
        Share of the activations dropped in training.
    smoothness : float
        Weight of a penalty on the change of the error between windows a stride apart.
        Above 0, training takes twice as long.
    lr, batch_size : float, int
        Adam's learning rate, and windows a step.
    max_epochs : int or "auto"
        Passes over the windows. "auto" is 6, or up to 20 where windows are few.
    schedule : {"cosine", "constant"}
        "cosine" raises the learning rate briefly and then lowers it to zero.
    validation_fraction : float
        Share of the windows held out to stop early and restore the best epoch. With
        0, all are trained on for ``max_epochs``.
    validation_split : {"trials", "start"}
        Hold out whole trials, or the start of each trial as the paper does. "start"
        suits only movements that are alike throughout a trial.
    patience : int
        Epochs without a better validation loss before stopping.
    warm_start : bool
        If true, a second ``fit`` fine-tunes the network, on another subject say. The
        channels, outputs and units must be the same.
    adapt_lr : bool
        Fine-tune at ``lr`` times (1 - r)², where r is the worst output's correlation on
        the new trials beforehand. A few trials then spoil less of what works.
    callbacks : list, optional
        Further skorch callbacks.
    device : str
        "auto", "cpu", "cuda" or another torch device. A GPU that is not there gives
        a warning and the CPU.
    random_state : int, optional
        Makes ``fit`` repeatable.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    signatures_ : Signatures
        Measured on the training trials; :meth:`explain` measures on others. Its
        ``classes`` are the outputs, and its ``times`` count back from the predicted
        sample.
    n_outputs_, sfreq_, ch_names_, device_
        The outputs, rate, channels and device of the fit.
    net_, module_, history_
        The skorch net, its torch module and its record of the epochs. They work on
        standardised EEG and targets.

    Examples
    --------
    >>> from sklearn_finet.datasets import simulate_pursuit
    >>> sim = simulate_pursuit(6, duration=5, random_state=0)
    >>> reg = MSSincRegressor(random_state=0).fit(sim.epochs[:4], sim.y[:4])
    >>> reg.predict(sim.epochs[4:]).shape
    (2, 4, 500)
    """

    _network = MSSincNet
    _gain, _contiguous = GAIN, False
    _whitener: np.ndarray | None = None
    signatures_: Signatures

    def __init__(
        self,
        window: float = 1.0,
        *,
        stride: float = 0.1,
        whole_windows: bool = False,
        sfreq: float | None = None,
        ch_names: Any = None,
        output_names: Any = None,
        fmin: float = 0.0,
        fmax: float = 40.0,
        n_filters: int = 16,
        depth: int = 2,
        kernel_length: float = 0.5,
        scales: Any = (0.5, 0.25),
        pool_length: float = 0.1,
        pool_steps: int | None = 2,
        init: str = "even",
        whiten: bool = True,
        drift: float = 1.0,
        dropout: float = 0.5,
        smoothness: float = 0.0,
        lr: float = 0.02,
        batch_size: int = 64,
        max_epochs: int | str = "auto",
        schedule: str = "cosine",
        validation_fraction: float = 0.0,
        validation_split: str = "trials",
        patience: int = 50,
        warm_start: bool = False,
        adapt_lr: bool = True,
        callbacks: Any = None,
        device: str = "auto",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.window = window
        self.stride = stride
        self.whole_windows = whole_windows
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.output_names = output_names
        self.fmin = fmin
        self.fmax = fmax
        self.n_filters = n_filters
        self.depth = depth
        self.kernel_length = kernel_length
        self.scales = scales
        self.pool_length = pool_length
        self.pool_steps = pool_steps
        self.init = init
        self.whiten = whiten
        self.drift = drift
        self.dropout = dropout
        self.smoothness = smoothness
        self.lr = lr
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.schedule = schedule
        self.validation_fraction = validation_fraction
        self.validation_split = validation_split
        self.patience = patience
        self.warm_start = warm_start
        self.adapt_lr = adapt_lr
        self.callbacks = callbacks
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_paper(cls, **overrides: Any) -> Self:
        """Return the published architecture and training, with any overrides."""
        paper: dict[str, Any] = {
            "whole_windows": True,
            "init": "random",
            "dropout": 0.5,
            "lr": 1e-4,
            "batch_size": 64,
            "max_epochs": 250,
            "schedule": "constant",
            "validation_fraction": 0.2,
            "validation_split": "start",
            "patience": 50,
        }
        if overrides.get("validation_fraction") == 0:
            del paper["validation_split"]
        return cls(**PLAIN | paper | overrides)

    def explain(self, X: Any, y: Any, groups: Any = None) -> Signatures:
        """Measure and test the signatures on trials that ``fit`` has not seen.

        X and y are as in :meth:`fit`, and ``groups`` names each trial's run or each
        window's trial. The result's ``score`` is the mean Pearson r. Its ``chance`` and
        p-values come from pairing each trial's EEG with other trials' targets; there
        are no p-values for fewer than five trials.
        """
        return held_out.explain(self, X, y, groups, "r", classify=False)

    def evidence(self, X: Any, y: Any) -> WindowEvidence:
        """Return what each window adds to each output, from one pass over them."""
        data = self._read(X, y)
        targets = standardise(data.targets, self._mean, self._scale)
        analysis = Analysis(self.module_, data.eeg, targets, self._mirror)
        return analysis.evidence(self._layout, self.signatures_.classes, self._scale)

    @property
    def _epochs(self) -> int:
        return EPOCHS if self.max_epochs == "auto" else self.max_epochs

    def _plan(self, layout: Layout, n_times: int, n_outputs: int) -> dict[str, Any]:
        check_band(self.fmin, self.fmax, layout.sfreq)
        check_number("dropout", self.dropout, 0, 1)
        check_option("init", self.init, ("even", "random"))
        check_option("whiten", self.whiten, (True, False))
        for name in ("drift", "smoothness"):
            check_number(name, getattr(self, name), 0)
        for name in ("n_filters", "depth"):
            check_count(name, getattr(self, name))
        for name in ("kernel_length", "pool_length"):
            check_number(name, getattr(self, name), positive=True)
        if np.ndim(self.scales) != 1 or not len(self.scales):
            raise ValueError(f"scales must be a list of seconds; got {self.scales!r}.")
        for scale in self.scales:
            check_number("each of scales", scale, positive=True)
        pool = samples(self.pool_length, layout.sfreq)
        check_length(layout, pool, ", or lower pool_length")
        if n_times < pool:
            raise ValueError(
                f"window={self.window:g} s must be at least pool_length="
                f"{self.pool_length:g} s."
            )
        steps, rate = None, layout.sfreq  # of the branches
        if self.pool_steps is not None:
            check_count("pool_steps", self.pool_steps)
            steps = min(int(self.pool_steps), pool)
            rate *= steps / pool
        return {
            "n_channels": len(layout.ch_names),
            "n_times": n_times,
            "n_outputs": n_outputs,
            "sfreq": layout.sfreq,
            "fmin": float(self.fmin),
            "fmax": float(self.fmax),
            "n_filters": int(self.n_filters),
            "depth": int(self.depth),
            "kernel": odd_samples(self.kernel_length, layout.sfreq),
            "scales": [odd_samples(scale, rate) for scale in self.scales],
            "pool": pool,
            "steps": steps,
            "dropout": float(self.dropout),
        }

    def _train(
        self,
        data: Trajectories,
        architecture: dict[str, Any],
        device: str,
        rng: np.random.Generator,
    ) -> tuple[Net, dict[str, Any]]:
        names = self._names(architecture["n_outputs"])
        if self.smoothness and data.form in WINDOW_FORMS:
            raise ValueError(
                "smoothness needs whole trials: ready-made windows have no known "
                "neighbours. Set smoothness=0."
            )
        module, matrix = self._start(architecture, data.eeg)
        eeg = data.eeg if matrix is None else [matrix @ trial for trial in data.eeg]
        train, valid = self._windows(replace(data, eeg=eeg), module.n_times, rng)
        lr = self._rate(module, train)
        train.paired = self.smoothness > 0
        if self.drift and data.form in WINDOW_FORMS:
            self._warn_if_unused("whole trials to cut windows from", "drift")
        elif self.drift:
            offsets = drift(eeg, data.targets, white=matrix is not None)
            train.drift = torch.from_numpy(self.drift * offsets).float()
        del eeg
        epochs = self._epochs
        if self.max_epochs == "auto":
            needed = math.ceil(STEPS / len(Batches(train, self.batch_size)))
            epochs = min(max(epochs, needed), MOST_EPOCHS)
        loss = TrajectoryLoss(self.smoothness)
        net = self._stage(module, loss, train, valid, device, epochs=epochs, lr=lr)
        del train, valid
        if matrix is not None:
            _remix(module, matrix)
        analysis = Analysis(module, data.eeg, data.targets, mirror=True)
        found = analysis.evidence(data.layout, names, np.ones(len(names))).signatures
        if not np.isfinite(found.spectral_relevance).all():
            raise diverged("the outputs are no longer finite")
        return net, {"signatures_": found, "_whitener": matrix}

    def _start(
        self, architecture: dict[str, Any], eeg: list[np.ndarray]
    ) -> tuple[Any, np.ndarray | None]:
        """Return the module to train, and the matrix that whitens its input, if any."""
        module: Any
        if self._is_warm:
            module = self._copy_of_module()
            if self._whitener is not None:
                _remix(module, np.linalg.inv(self._whitener))
            return module, self._whitener
        module = self._build(architecture)
        if self.init == "even":
            module.tile()
            torch.nn.init.zeros_(module.dense.weight)
        return module, whitener(eeg) if self.whiten else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(PLAIN | state)


@torch.no_grad()
def _remix(module: Any, matrix: np.ndarray) -> None:
    """Make the module do to x what it did to ``matrix @ x``."""
    spatial = module.front.spatial
    spatial.copy_(spatial @ torch.tensor(matrix).to(spatial))
