"""Small sets of trials for the tests of the parts: 4 channels, 2 s at 100 Hz."""

import numpy as np

from sklearn_finet.parts.cosines import to_cosines

TIMES = (np.arange(200) + 0.5) / 100
MIXING = np.eye(4) + 0.3 * np.random.default_rng(0).normal(size=(4, 4))
LATE = np.exp(-(((TIMES - 1.25) / 0.15) ** 2) / 2)


def sources(n=48, n_classes=2, seed=0):
    """Return white (trials, sources, times), and the matrix of targets."""
    Y = np.eye(n_classes)[np.arange(n) % n_classes]
    return np.random.default_rng(seed).normal(size=(n, 4, 200)), Y


def cosines(signals):
    return to_cosines(MIXING @ signals, 100, (0, 45))


def planted(kind, n_classes=2):
    """Give class 1 a wave, or 15 Hz in any phase, in source 0 at about 1.25 s."""
    signals, Y = sources(n_classes=n_classes)
    phases = np.random.default_rng(1).uniform(0, 7, (len(Y), 1))
    shape = 0.7 if kind == "wave" else 2 * np.cos(2 * np.pi * 15 * TIMES + phases)
    signals[:, 0] += 2 * Y[:, 1:2] * shape * LATE
    return cosines(signals), Y


def same_up_to_scale(found, wanted, atol=1e-3):
    """Compare two arrays that may differ by one positive factor."""
    np.testing.assert_allclose(
        found / np.abs(found).max(), wanted / np.abs(wanted).max(), atol=atol
    )


def cosine(a, b):
    """Return the cosines between rows, without their sign."""
    sizes = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return np.abs(np.vecdot(a, b)) / sizes
