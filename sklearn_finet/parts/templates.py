"""Wiener estimates of mean waveforms, from noisy means in whitened noise."""

import numpy as np


class OctaveSmoother:
    """Means over about half an octave. ``counts`` says how many values each holds."""

    def __init__(self, octaves: np.ndarray) -> None:
        nodes = np.arange(octaves[0], octaves[-1] + 0.1, 0.1)
        weights = np.exp(-(((nodes[:, None] - octaves) / 0.25) ** 2) / 2) + 1e-12
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self.octaves, self.nodes = octaves, nodes
        self.counts = np.interp(octaves, nodes, 1 / np.sum(self.weights**2, axis=1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.interp(self.octaves, self.nodes, self.weights @ values)


def wiener_gains(
    effects: np.ndarray, noise: np.ndarray, smoother: OctaveSmoother, n_sources: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the signal's directions (sources, components), and (sources, freqs) gains.

    ``effects`` is (outputs, components, freqs), and ``noise`` is the variance that
    chance gives them at each frequency. The signal's variance v is modelled as a
    strength for each direction times a spectrum. The gain is v / (1 + v).
    """
    freedom, n_components = len(effects) - 1, effects.shape[1]

    def spectrum(along: np.ndarray, shares: np.ndarray) -> np.ndarray:
        excess = smoother(shares @ np.sum(along**2, axis=0) / freedom - noise)
        error = np.sqrt(2 * (shares @ shares) / (freedom * smoother.counts))
        return np.maximum(excess, 0) + 0.02 * error  # never zero everywhere

    first = spectrum(effects, np.full(n_components, 1 / n_components))
    gain = first / (1 + first)
    flat = np.hstack(tuple(effects * np.sqrt(gain, dtype=np.float32)))
    scatter = flat @ flat.T / (freedom * gain @ noise + 1e-20)
    eigenvalues, eigenvectors = np.linalg.eigh(scatter)
    directions = eigenvectors.T.astype(np.float32)
    # By chance alone, eigenvalues reach (1 + sqrt(ratio))², the Marchenko-Pastur edge.
    ratio = n_components * (gain @ gain) / (freedom * gain.sum() ** 2)
    strength = np.maximum(eigenvalues - 1 - 0.8 * (2 * np.sqrt(ratio) + ratio), 0)
    strength += 0.1 * max(strength.mean(), 1e-3)
    shares, kept = strength / strength.sum(), slice(None, -n_sources - 1, -1)
    variance = np.outer(
        shares[kept] / (shares @ shares), spectrum(directions @ effects, shares)
    )
    return directions[kept], variance / (1 + variance)
