"""Each band's common spatial patterns, from all trials and without each fold."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..nn.threads import share
from ..parts.linalg import spatial_filters
from .screening import Cosines

SHRINKAGE = 0.05  # of a band's mean channel power
LOUD = 4.0  # times the median channel's power: none counts for more in that mean
MAX_RANK = 64  # of more channels, each band keeps this many principal components
NEIGHBOURS = 4  # bands that share their principal components
STOPPED = 0.01  # of a filter's highest power gain


class Patterns(NamedTuple):
    """Spatial filters for several sets of trials."""

    filters: Tensor  # (sets, bands, depth, channels), of unit norm
    power: Tensor  # (sets, bands, depth): that of their sources
    level: Tensor  # (bands,): a channel's mean power
    served: np.ndarray  # (bands, depth): the class in which a source is weak


def band_patterns(
    trials: Cosines, response: Tensor, members: np.ndarray, depth: int
) -> Patterns:
    """Return ``depth`` filters for each band and each set of trials.

    ``response`` is the bands' amplitude gain, (bands, freqs). ``members`` tells which
    trials are in each class of each set, (sets, classes, trials); the first set has
    them all. With more classes than filters, neighbouring bands serve different ones.
    """
    values, n_bands = torch.from_numpy(trials.values), len(response)
    n_sets, n_classes, _ = members.shape
    averaging = torch.from_numpy(members / members.sum(2, keepdims=True)).float()
    served = np.arange(n_bands * depth).reshape(n_bands, depth) % n_classes
    found = Patterns(
        values.new_empty(n_sets, n_bands, depth, values.shape[1]),
        values.new_empty(n_sets, n_bands, depth),
        values.new_empty(n_bands),
        served,
    )

    def solve(group: int) -> None:
        bands = range(n_bands)[group * NEIGHBOURS : (group + 1) * NEIGHBOURS]
        gains = response[bands.start : bands.stop]
        span = _passed(gains)
        near, gains = values[..., span], gains[:, span]
        by_channel = gains.square() @ near.square().mean(0).T
        typical = by_channel.quantile(0.5, dim=1, keepdim=True)
        levels = by_channel.minimum(LOUD * typical).mean(1)
        levels = levels.maximum(1e-3 * by_channel.mean(1)) + 1e-20
        axes = _principal_axes(near, (gains.square() / levels[:, None]).mean(0).sqrt())
        near = near if axes is None else axes @ near
        for band, gain, level in zip(bands, gains, levels, strict=True):
            span = _passed(gain[None])
            part = near[..., span] * (gain[span] / level.sqrt())
            means = _class_means(part @ part.mT, averaging)
            filters = common_spatial_patterns(means, served[band])
            found.power[:, band] = level * (filters @ means.mean(1) * filters).sum(2)
            found.filters[:, band] = filters if axes is None else filters @ axes
            found.level[band] = level

    share(solve, -(-n_bands // NEIGHBOURS))
    return found


def common_spatial_patterns(covariances: Tensor, served: np.ndarray) -> Tensor:
    """Return filters (sets, filters, channels), one for each class in ``served``.

    ``covariances`` is (sets, classes, channels, channels), in units of a channel's
    power. A class offers the directions in which its power is lowest against all
    classes together, where its rhythm desynchronises. For two classes those are the
    two ends of CSP.
    """
    n_classes, n_channels = covariances.shape[1:3]
    whiten = _whitener(covariances.mean(1))
    ridge = SHRINKAGE * torch.eye(n_channels, device="cpu")
    offers: dict[int, Tensor] = {}  # (sets, channels, rank), lowest power first
    for label in sorted(set(served)):
        if n_classes == 2 and offers:  # where one is highest, the other is lowest
            offers[label] = offers[0].flip(2)
        else:
            shrunk = covariances[:, label] + ridge
            offers[label] = spatial_filters(shrunk, whiten, torch.linalg.eigh)[1].mT
    vectors = [
        offers[label][..., slot // n_classes % n_channels]
        for slot, label in enumerate(served)
    ]
    return torch.nn.functional.normalize(torch.stack(vectors, 1), dim=2)


def _class_means(covariances: Tensor, averaging: Tensor) -> Tensor:
    """Average trials' covariances so that a loud trial counts no more than others.

    Each is scaled to the median size in its class. Size is measured after whitening,
    as in one step of Tyler's (1987) estimator.
    """
    flat = covariances.flatten(1)
    whiten = _whitener(covariances.mean(0))
    size = flat @ (whiten.T @ whiten).flatten() + 1e-20
    usual = size.where(averaging[0] > 0, torch.nan).nanmedian(1, keepdim=True).values
    averaging = averaging * (usual / size).clamp(max=LOUD)
    return (averaging @ flat).unflatten(2, covariances.shape[1:])


def _whitener(covariance: Tensor) -> Tensor:
    """Return the inverse Cholesky factor of shrunk covariances.

    A start whitens hundreds of matrices, and this is much faster than the
    eigendecomposition of ``parts.linalg.whitener``.
    """
    identity = torch.eye(covariance.shape[-1], device="cpu")
    shrunk = covariance.double() + SHRINKAGE * identity
    root = torch.linalg.cholesky(shrunk).float()
    return torch.linalg.solve_triangular(root, identity, upper=False)


def _passed(gains: Tensor) -> slice:
    """Return the frequencies that any of these filters lets through."""
    power = gains.square()
    bins = (power >= STOPPED * power.amax(1, keepdim=True)).any(0).nonzero()
    return slice(int(bins[0]), int(bins[-1]) + 1)


def _principal_axes(values: Tensor, gain: Tensor) -> Tensor | None:
    """Return (MAX_RANK, channels), or None where there are no more channels.

    Shrinkage drowns the weak directions anyway, and CSP's cost grows with the cube.
    """
    if values.shape[1] <= MAX_RANK:
        return None
    flat = (values * gain).transpose(0, 1).flatten(1)
    return torch.linalg.eigh(flat @ flat.T).eigenvectors[:, -MAX_RANK:].T.contiguous()
