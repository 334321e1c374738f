"""The networks that the papers compare with, as plain torch modules.

Each maps (batch, channels, times) to (batch, outputs). ``ModuleClassifier`` and
``ModuleRegressor`` size them from the data, and apply their max-norms by calling
``constrain`` after every update.

The convolutional ones follow tables A.1 to A.3 of Borra et al. (2020), whose lengths
are in samples at 250 Hz. Borra et al. (2023), appendix B, halve those lengths for
windows of a second at 100 Hz, and describe the recurrent ones. ``SincEEGNet``,
``WaSFCNN`` and ``EEGNetLSTM`` are reconstructions, since the papers give no tables.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .banks import FreeBank, MorletBank, SincBank
from .front_end import BandSpatial, limit_norm

__all__ = [
    "DeepConvNet",
    "EEGNet",
    "EEGNetLSTM",
    "ShallowConvNet",
    "SincEEGNet",
    "StackedGRU",
    "StackedLSTM",
    "WaSFCNN",
]

FULL_SIZE = 441  # the fewest samples that all three tables take as they stand


class _ConvNet(nn.Module):
    """``features``, then a dense layer with a max-norm."""

    def __init__(
        self, features: nn.Module, n_features: int, n_outputs: int, max_norm: float
    ) -> None:
        super().__init__()
        self.features, self.max_norm = features, max_norm
        self.dense = nn.Linear(n_features, n_outputs)
        for layer in self.modules():
            if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
                nn.init.xavier_uniform_(layer.weight)
                if layer.bias is not None:
                    nn.init.zeros_(layer.bias)
        self.constrain()

    def forward(self, x: Tensor) -> Tensor:
        return self.dense(self.features(x).flatten(1))

    def constrain(self) -> None:
        """Project the weights back into their limits, after an update."""
        limit_norm(self.dense.weight, self.max_norm)
        for layer in self.features.modules():
            if isinstance(layer, BandSpatial | MorletBank):
                layer.constrain()
            elif isinstance(layer, _LimitedConv1d | _LimitedConv2d):
                limit_norm(layer.weight.view(layer.out_channels, -1), 2.0)


class EEGNet(_ConvNet):
    """EEGNet (Lawhern et al. 2018), with 8 temporal and 16 spatial filters.

    Parameters
    ----------
    n_chans, n_times, n_outputs : int
        The sizes of a trial and of the output.
    scale : float, optional
        Multiplies the table's kernels and pools. By default 1 from 441 samples on,
        and below that the largest of 1/2, 1/4, ... that fits.
    dropout : float
        The share of activations dropped.
    max_norm : float
        Of each output's weights. The regressors of Borra et al. (2023) have 1.

    Examples
    --------
    >>> from sklearn_finet import ModuleClassifier
    >>> clf = ModuleClassifier(EEGNet, module_kwargs={"dropout": 0.25})
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        scale: float | None = None,
        dropout: float = 0.5,
        max_norm: float = 0.25,
    ) -> None:
        kernel, *rest = lengths = _eegnet_lengths((65, 8, 33, 16), n_times, scale)
        features = _eegnet(FreeBank([8], [kernel]), n_chans, rest, dropout)
        n_features = 16 * (n_times // lengths[1] // lengths[3])
        super().__init__(features, n_features, n_outputs, max_norm)


class SincEEGNet(_ConvNet):
    """Sinc-EEGNet (Borra et al. 2022): EEGNet whose first layer is 8 sinc filters.

    This reconstruction has the sizes in table 3 of the FINet paper. Its lengths are in
    samples at 125 Hz. The other parameters are those of :class:`EEGNet`.

    Parameters
    ----------
    sfreq : float
        The sampling rate, Hz.
    fmin, fmax : float
        The range of the filters, Hz. It ends at the Nyquist frequency if that is lower.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        sfreq: float = 125.0,
        fmin: float = 4.0,
        fmax: float = 40.0,
        scale: float | None = None,
        dropout: float = 0.5,
        max_norm: float = 0.25,
    ) -> None:
        kernel, *rest = lengths = _eegnet_lengths((33, 4, 17, 8), n_times, scale)
        bank = SincBank(8, kernel, sfreq, fmin, min(fmax, sfreq / 2), inside=True)
        n_features = 16 * (n_times // lengths[1] // lengths[3])
        features = _eegnet(bank, n_chans, rest, dropout)
        super().__init__(features, n_features, n_outputs, max_norm)


class WaSFCNN(_ConvNet):
    """WaSFCNN (Zhao et al. 2019): 25 Morlet wavelets, 25 spatial filters, log power.

    This reconstruction has the sizes in table 3 of the FINet paper. Its lengths are in
    samples at 125 Hz, and its parameters are those of :class:`SincEEGNet`.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        sfreq: float = 125.0,
        fmin: float = 4.0,
        fmax: float = 40.0,
        scale: float | None = None,
        dropout: float = 0.5,
        max_norm: float = 0.5,
    ) -> None:
        def n_left(kernel: int, pool: int, stride: int) -> int:
            return (n_times - kernel + 1 - pool) // stride + 1

        kernel, pool, stride = lengths = _lengths((13, 36, 8), n_left, n_times, scale)
        bank = MorletBank(25, kernel, sfreq, fmin, min(fmax, sfreq / 2))
        features = nn.Sequential(
            _WaveletSpatial(bank, n_chans), _LogPower(pool, stride), nn.Dropout(dropout)
        )
        super().__init__(features, 25 * n_left(*lengths), n_outputs, max_norm)


class EEGNetLSTM(_ConvNet):
    """EEGNet-LSTM (Chen et al. 2022): EEGNet's convolutions, then two LSTM layers.

    Borra et al. (2023) name the layers but give no sizes. Here the convolutions are
    those of :class:`EEGNet`, with its parameters. The second pool is left out, so that
    the LSTM layers get a sequence. Each has ``n_units`` units.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        n_units: int = 64,
        scale: float | None = None,
        dropout: float = 0.25,
        max_norm: float = 1.0,
    ) -> None:
        kernel, *rest = _eegnet_lengths((65, 8, 33, 1), n_times, scale)
        features = _eegnet(FreeBank([8], [kernel]), n_chans, rest, dropout)
        features.append(_LastState(16, n_units))
        super().__init__(features, n_units, n_outputs, max_norm)


class ShallowConvNet(_ConvNet):
    """ShallowConvNet (Schirrmeister et al. 2017): the log power of 40 sources.

    The parameters are those of :class:`EEGNet`.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        scale: float | None = None,
        dropout: float = 0.5,
        max_norm: float = 0.5,
    ) -> None:
        def n_left(kernel: int, pool: int, stride: int) -> int:
            return (n_times - kernel + 1 - pool) // stride + 1

        kernel, pool, stride = lengths = _lengths((25, 75, 15), n_left, n_times, scale)
        features = nn.Sequential(
            _TemporalSpatial(n_chans, 40, kernel),
            nn.BatchNorm1d(40),
            _LogPower(pool, stride),
            nn.Dropout(dropout),
        )
        super().__init__(features, 40 * n_left(*lengths), n_outputs, max_norm)


class DeepConvNet(_ConvNet):
    """DeepConvNet (Schirrmeister et al. 2017): four blocks of 25 to 200 filters.

    The parameters are those of :class:`EEGNet`. Table A.2 gives pools of 2, but the
    paper's count of parameters needs the original pools of 3.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        scale: float | None = None,
        dropout: float = 0.5,
        max_norm: float = 0.5,
    ) -> None:
        def n_left(kernel: int, pool: int) -> int:
            left = n_times
            for _ in range(4):
                left = (left - kernel + 1) // pool
            return left

        kernel, pool = lengths = _lengths((10, 3), n_left, n_times, scale)
        features = nn.Sequential(_TemporalSpatial(n_chans, 25, kernel))
        for width in (25, 50, 100, 200):
            if width > 25:
                features.append(nn.Dropout(dropout))
                features.append(_LimitedConv1d(width // 2, width, kernel, bias=False))
            features.extend([nn.BatchNorm1d(width), nn.ELU(), nn.MaxPool1d(pool)])
        super().__init__(features, 200 * n_left(*lengths), n_outputs, max_norm)


class _Stacked(nn.Module):
    """Recurrent layers, and a dense layer on the last one's final state."""

    _layers: ClassVar[type[nn.GRU] | type[nn.LSTM]]

    def __init__(
        self,
        n_chans: int,
        n_times: int | None = None,
        n_outputs: int = 4,
        *,
        n_layers: int = 3,
        n_units: int = 64,
        max_norm: float = 1.0,
    ) -> None:
        super().__init__()
        self.recurrent = self._layers(n_chans, n_units, n_layers, batch_first=True)
        self.dense, self.max_norm = nn.Linear(n_units, n_outputs), max_norm
        self.constrain()

    def forward(self, x: Tensor) -> Tensor:
        states, _ = self.recurrent(x.mT)  # (batch, times, units)
        return self.dense(states[:, -1])

    def constrain(self) -> None:
        """Project the weights back into their limits, after an update."""
        limit_norm(self.dense.weight, self.max_norm)


class StackedGRU(_Stacked):
    """Stacked GRU layers (Nakagome et al. 2020).

    Parameters
    ----------
    n_chans, n_times, n_outputs : int
        The sizes of a trial and of the output. Trials of any length fit.
    n_layers, n_units : int
        The number of recurrent layers, and the width of each.
    max_norm : float
        Of each output's weights.
    """

    _layers = nn.GRU


class StackedLSTM(_Stacked):
    """:class:`StackedGRU` with LSTM cells, and with the same parameters."""

    _layers = nn.LSTM


class _LimitedConv1d(nn.Conv1d):
    """A convolution whose filters ``_ConvNet`` holds to a norm of 2."""


class _LimitedConv2d(nn.Conv2d):
    """The same over channels and times."""


class _TemporalSpatial(nn.Module):
    """Filters in time, then filters across all their channels, as one convolution."""

    def __init__(self, n_chans: int, n_filters: int, kernel: int) -> None:
        super().__init__()
        self.temporal: Any = _LimitedConv2d(1, n_filters, (1, kernel))
        self.spatial = _LimitedConv2d(n_filters, n_filters, (n_chans, 1), bias=False)

    def forward(self, x: Tensor) -> Tensor:
        mix = self.spatial.weight[..., 0].mT  # (sources, channels, filters)
        taps = mix @ self.temporal.weight[:, 0, 0]
        return F.conv1d(x, taps, mix.sum(1) @ self.temporal.bias)

    def layer_by_layer(self, x: Tensor) -> Tensor:
        """Compute ``forward`` in the tables' order."""
        return self.spatial(self.temporal(x[:, None]))[:, :, 0]


class _WaveletSpatial(nn.Module):
    """Wavelets in time, then filters across all their channels, as one convolution."""

    def __init__(self, bank: MorletBank, n_chans: int) -> None:
        super().__init__()
        self.bank = bank
        self.spatial = nn.Conv2d(bank.n_filters, bank.n_filters, (n_chans, 1))

    def forward(self, x: Tensor) -> Tensor:
        mix = self.spatial.weight[..., 0].mT  # (sources, channels, filters)
        return F.conv1d(x, mix @ self.bank(), self.spatial.bias)

    def layer_by_layer(self, x: Tensor) -> Tensor:
        """Compute ``forward`` in the paper's order."""
        return self.spatial(F.conv2d(x[:, None], self.bank()[:, None, None]))[:, :, 0]


class _LastState(nn.Module):
    """Two LSTM layers, from (batch, features, times) to their last state."""

    def __init__(self, n_features: int, n_units: int) -> None:
        super().__init__()
        self.recurrent = nn.LSTM(n_features, n_units, num_layers=2, batch_first=True)

    def forward(self, x: Tensor) -> Tensor:
        return self.recurrent(x.mT)[0][:, -1]


class _LogPower(nn.AvgPool1d):
    def forward(self, x: Tensor) -> Tensor:
        return torch.log(super().forward(x * x).clamp(min=1e-6))


def _eegnet(
    bank: FreeBank | SincBank, n_chans: int, lengths: Sequence[int], dropout: float
) -> nn.Sequential:
    """Return EEGNet's layers up to the dense one."""
    pool, kernel, second_pool = lengths
    norm = {"momentum": 0.01}  # 0.99 in the table, which counts as Keras does
    return nn.Sequential(
        # Temporal convolution, batch norm and depthwise spatial convolution.
        BandSpatial(bank, n_chans, 2, norm=norm, max_norm=1.0),
        nn.BatchNorm1d(16, momentum=0.01),
        nn.ELU(),
        nn.AvgPool1d(pool),
        nn.Dropout(dropout),
        nn.ConstantPad1d(((kernel - 1) // 2, kernel // 2), 0.0),
        nn.Conv1d(16, 16, kernel, groups=16, bias=False),
        nn.Conv1d(16, 16, 1, bias=False),
        nn.BatchNorm1d(16, momentum=0.01),
        nn.ELU(),
        nn.AvgPool1d(second_pool),
        nn.Dropout(dropout),
    )


def _eegnet_lengths(
    table: Sequence[int], n_times: int, scale: float | None
) -> list[int]:
    """Scale EEGNet's first kernel, first pool, second kernel and second pool."""
    return _lengths(table, lambda _, a, __, b: n_times // a // b, n_times, scale)


def _lengths(
    table: Sequence[int], n_left: Callable[..., int], n_times: int, scale: float | None
) -> list[int]:
    """Scale a table's lengths; ``n_left`` counts the samples that they leave."""
    if scale is not None and not 0 < scale < math.inf:
        raise ValueError(f"scale must be a number above 0, or None; got {scale!r}.")
    halvings = range(0 if n_times >= FULL_SIZE else 1, 8)
    for factor in [scale] if scale else [0.5**n for n in halvings]:
        lengths = [math.ceil(length * factor) for length in table]
        if n_left(*lengths) > 0:
            return lengths
    raise ValueError(
        f"Trials of {n_times} samples are too short for this network at scale={scale}. "
        "Use longer trials, or leave scale unset."
    )
