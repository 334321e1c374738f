"""Start a network from each band's common spatial patterns.

With few trials and many channels, CSP separates its own training trials in every band,
with or without a rhythm in it, and training cannot tell those bands apart. So each
source is also tried on trials that its CSP has not seen. That gates it, and is what the
last layer starts from.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._inputs.chunks import chunks
from ..inference.folds import N_FOLDS, stretches
from . import readout
from .csp import Patterns, band_patterns
from .loop import Examples
from .screening import cosines

RELATIVE_WIDTH = 0.25  # of a band's centre: faster rhythms are broader
MARGIN = 4.0  # Hz beyond fmin and fmax that the outer filters still pass
IMAGINED = 10  # more trials of each class: a slight imbalance is an accident
OLD = 0.6  # the most weight that the logits of an earlier fit keep


@torch.no_grad()
def start_filters(module: Any, train: Examples) -> None:
    """Tile the range with filters, give each its CSP, and zero the last layer."""
    module.tile()
    module.front.spatial.copy_(_patterns(module, train, []).filters[0])
    module.dense.weight.zero_()
    module.dense.bias.zero_()


@torch.no_grad()
def start_whole(module: Any, train: Examples) -> np.ndarray:
    """Start every layer of a network whose last is a ``Readout``.

    Return the trials' logits when left out.
    """
    labels, dense = train.labels, module.dense
    module.tile()
    module.front.bank.widen(RELATIVE_WIDTH)
    folds = _folds(labels)
    found = _patterns(module, train, folds)

    def activations(k: int, rows: np.ndarray) -> np.ndarray:
        module.front.spatial.copy_(found.filters[k])
        module.front.norm.running_var.copy_(found.level)
        power = found.power[k] / (found.level[:, None] + module.front.norm.eps)
        module.pool.norm.running_var.copy_(power.flatten())
        return _activations(module, train, rows)

    parts = [activations(k + 1, rows) for k, rows in enumerate(folds)]
    seen = unseen = activations(0, np.arange(len(labels)))
    if folds:
        unseen = np.concatenate(parts)[np.argsort(np.concatenate(folds))]
        by_band = unseen.reshape(len(labels), *found.served.shape, -1)
        dense.gate[:, 0] = torch.from_numpy(
            readout.gates(by_band, labels, found.served).ravel()
        )
    centre = _centre(unseen, labels)
    dense.baseline.copy_(_centre(seen, labels))
    dense.optimism.copy_(centre - dense.baseline)
    gated = (torch.from_numpy(unseen) - centre) * dense.gate
    weights, logits = readout.ridge(gated.numpy(), labels)
    factor = readout.CAUTION * readout.sharpness(logits, labels)
    dense.weight.copy_(torch.from_numpy(factor * weights).flatten(1))
    dense.bias.copy_(_log_prior(train))
    module.fixed_norms = True
    return factor * logits


@torch.no_grad()
def adapt(module: Any, fresh: Any, train: Examples) -> None:
    """Prepare a trained network, in place, for trials of another person or day.

    Gradients cannot turn one head's spatial filters into another's. So unless the
    network already does as well as a start on these trials, it keeps the better half
    of its bands, takes the better half of that start's, and adds up their logits.
    """
    labels, dense = train.labels, module.dense
    active = _activations(module, train, np.arange(len(labels)))
    dense.baseline.copy_(_centre(active, labels))
    dense.optimism.zero_()  # its CSP has not seen these trials
    module.fixed_norms = True
    new = start_whole(fresh, train)
    centred = torch.from_numpy(active) - dense.baseline
    n_bands, weights = len(module.front.spatial), dense.gated()
    by_band = torch.einsum("nsw,ksw->snk", centred, weights).unflatten(0, (n_bands, -1))
    by_band = by_band.sum(1) - by_band.sum(1).mean(2, keepdim=True)

    def hits(logits: np.ndarray) -> int:
        return int(np.sum(logits.argmax(1) == labels))

    if not _folds(labels) or hits(by_band.sum(0).numpy()) >= hits(new):
        return
    if getattr(module, "pointwise", None):  # it ties all bands together
        module.load_state_dict(fresh.state_dict())
        return
    order = by_band.square().sum((1, 2)).argsort(descending=True)
    kept, freed = order[: n_bands // 2], order[n_bands // 2 :]
    trust = readout.sharpness(by_band[kept].sum(0).numpy(), labels)
    dense.weight *= OLD * min(1, trust)
    sizes = fresh.dense.gated().transpose(0, 1).reshape(n_bands, -1).norm(dim=1)
    taken = sizes.argsort(descending=True)[: len(freed)]
    for name, source in fresh.state_dict().items():
        target = module.state_dict()[name]
        if name == "dense.bias":
            target.copy_(source)
        elif source.ndim:
            shape = len(source) if name == "dense.weight" else 1, n_bands, -1
            target.view(shape)[:, freed] = source.view(shape)[:, taken]


def _log_prior(train: Examples) -> Tensor:
    """Return the classes' logits where a trial tells nothing."""
    counts = torch.from_numpy(np.bincount(train.labels))
    if train.class_weight is not None:
        counts = counts * train.class_weight
    logs = torch.log(counts / counts.sum() * len(train) + IMAGINED)
    return logs - logs.mean()


def _folds(labels: np.ndarray) -> list[np.ndarray]:
    """Return the held-out rows of folds that each hold every class, or none."""
    n_folds = min(N_FOLDS, np.bincount(labels).min())
    if n_folds < 2:
        return []
    held = stretches(labels, n_folds)
    return [np.flatnonzero(held == fold) for fold in range(n_folds)]


def _patterns(module: Any, train: Examples, folds: list[np.ndarray]) -> Patterns:
    """Return the bands' CSP of all trials, and then without each fold."""
    span = module.fmin - MARGIN, module.fmax + MARGIN
    trials = cosines(train.X.numpy(), module.sfreq, *span, train.rows.numpy())
    kernels = module.front.bank().numpy()
    phases = np.outer(np.arange(kernels.shape[1]), trials.freqs / module.sfreq)
    response = np.abs(kernels @ np.exp(-2j * np.pi * phases)).astype(np.float32)
    classes = train.labels == np.arange(train.labels.max() + 1)[:, None]
    members = np.stack([classes] * (1 + len(folds)))
    for without, rows in zip(members[1:], folds, strict=True):
        without[:, rows] = False
    depth = module.front.depth
    return band_patterns(trials, torch.from_numpy(response), members, depth)


def _activations(module: Any, train: Examples, rows: np.ndarray) -> np.ndarray:
    """Return the last layer's input, (trials, sources, windows)."""
    module.eval()
    parts = []
    for part in chunks(len(rows), train.X[0].numel()):
        X, _ = train[torch.from_numpy(rows[part])]
        by_crop = module.features(module.crops(X)).unflatten(0, (len(X), -1))
        parts.append(by_crop.mean(1).numpy())
    return np.concatenate(parts)


def _centre(active: np.ndarray, labels: np.ndarray) -> Tensor:
    """Return (sources, 1): where the boundary between the classes starts."""
    mean = readout.balance(labels) @ active.mean(axis=2)
    return torch.from_numpy(mean).float()[:, None]
