"""Partial least squares on lagged slow EEG, followed by an unscented Kalman filter."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.signal import butter

from .._inputs.parameters import check_count, check_number
from .._inputs.trajectories import read_trajectories
from ..decoding.trajectory import (
    Decoder,
    TrajectoryRegressor,
    standardise,
    target_scale,
)
from .kalman import Tracker, add_observations, fit_dynamics, magnitudes
from .lagged_pls import Lags, fit_pls, whiten

MAX_DIMENSIONS = 3


class PLSUKFRegressor(TrajectoryRegressor):
    """Decode hand position and velocity from low-frequency EEG: the classical baseline.

    PLS estimates position, velocity, distance and speed from lagged EEG. An unscented
    Kalman filter joins the estimates with dynamics fitted to the training movements.
    Distance is measured from the mean training position. This is a reconstruction of
    the method of Kobler et al. (2020) from its description by Borra et al. (2023).

    Parameters
    ----------
    n_components : int
        PLS components; fewer are used where the data have fewer dimensions.
    sfreq : float, optional
        Sampling rate in Hz. Epochs give their own; arrays are otherwise taken as 100.
    ch_names : sequence of str, optional
        Channel names of an array.
    position_outputs, velocity_outputs : sequence of int, optional
        Which outputs of y are positions and which velocities, up to three of each.
        Given one, the other is the rest. By default the first half are positions:
        (px, py, vx, vy) in two dimensions.
    fmax : float
        Cut-off of the causal low-pass filter, Hz.
    step : float
        Seconds between lags, and between updates of the filter. A prediction is held
        until the next update.
    n_lags : int
        Lags, the present included: 7 span 300 ms.
    magnitude_weight : float
        How far the filter trusts the estimates of distance and speed: at each step it
        adds their error variance, divided by this, as fresh noise. 0 leaves them out,
        which gives PLS with a linear Kalman filter.

    Attributes
    ----------
    n_components_ : int
        The PLS components used.
    n_outputs_, n_features_in_ : int
        Outputs and channels.
    sfreq_ : float
    ch_names_ : list of str

    Examples
    --------
    >>> from sklearn_finet.datasets import simulate_pursuit
    >>> data = simulate_pursuit(6, duration=5, random_state=0)
    >>> decoder = PLSUKFRegressor().fit(data.epochs[:4], data.y[:4])
    >>> decoder.predict(data.epochs[4:]).shape
    (2, 4, 500)
    """

    def __init__(
        self,
        n_components: int = 30,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        position_outputs: Sequence[int] | None = None,
        velocity_outputs: Sequence[int] | None = None,
        fmax: float = 3.0,
        step: float = 0.05,
        n_lags: int = 7,
        magnitude_weight: float = 0.03,
    ) -> None:
        self.n_components = n_components
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.position_outputs = position_outputs
        self.velocity_outputs = velocity_outputs
        self.fmax = fmax
        self.step = step
        self.n_lags = n_lags
        self.magnitude_weight = magnitude_weight

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to whole trials.

        Parameters
        ----------
        X : Epochs, array (trials, channels, times) or list of (channels, times)
        y : array (trials, outputs, times) or list of (outputs, times)
            A sample with NaN in any output is left out.
        """
        data = read_trajectories(
            X, y, sfreq=self.sfreq, ch_names=self.ch_names, windows=False
        )
        lags = self._lag_settings(data.layout.sfreq)
        mean, scale = target_scale(data.targets)
        norms = self._norms(mean, scale)
        trials = [t.T[:: lags["step"]] for t in standardise(data.targets, mean, scale)]
        dynamics = fit_dynamics(trials)

        known = [np.isfinite(trial).all(axis=1) for trial in trials]
        pairs = zip(data.eeg, known, strict=True)
        features = np.vstack([Lags(**lags)(eeg)[1][keep] for eeg, keep in pairs])
        states = np.vstack(trials)[np.concatenate(known)]
        targets = np.hstack([states, magnitudes(states, norms)])
        coefficients, n_components = fit_pls(features, targets, self.n_components)
        weights = [whiten(features, w) for w in np.hsplit(coefficients, [len(mean)])]
        estimates = [features @ w for w in weights]

        self._model = add_observations(
            dynamics, norms, states, estimates, self.magnitude_weight
        ) | {"lags": lags, "weights": np.hstack(weights), "mean": mean, "scale": scale}
        self.n_components_ = n_components
        self._remember_data(data)
        return self

    def _decoder(self) -> Decoder:
        return _Decoder(self._model)

    def _lag_settings(self, sfreq: float) -> dict[str, Any]:
        check_count("n_components", self.n_components)
        check_count("n_lags", self.n_lags)
        check_number("step", self.step, positive=True)
        check_number("fmax", self.fmax, positive=True)
        step = max(1, round(self.step * sfreq))
        if self.fmax >= sfreq / step / 2:
            raise ValueError(
                f"fmax={self.fmax:g} Hz must be below the Nyquist frequency of the "
                f"lags, {sfreq / step / 2:g} Hz at step={self.step:g} s and "
                f"sfreq={sfreq:g}. Lower fmax or step, or check sfreq."
            )
        sos = butter(2, self.fmax, fs=sfreq, output="sos")
        return {"sos": sos, "step": step, "n_lags": int(self.n_lags)}

    def _norms(self, mean: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
        """Return the affine maps from a standardised state to position and velocity."""
        check_number("magnitude_weight", self.magnitude_weight, 0)
        if not scale.any():
            raise ValueError(
                "Every output of y is constant, so there is no movement to learn. "
                "Pass trajectories that differ from one sample to the next."
            )
        positions, velocities = _roles(
            self.position_outputs, self.velocity_outputs, len(mean)
        )
        norms = []
        for outputs, origin in (positions, 0 * mean), (velocities, mean):
            if self.magnitude_weight and scale[outputs].any():
                norm = np.vstack([np.diag(scale), origin])[:, outputs]
                norms.append(norm / np.linalg.norm(norm))
        return norms


class _Decoder:
    """The state of one trial's decoding."""

    def __init__(self, model: dict[str, Any]) -> None:
        self.model, self.lags, self.track = model, Lags(**model["lags"]), Tracker(model)
        self.held = model["start"]

    def __call__(self, eeg: np.ndarray) -> np.ndarray:
        samples, features = self.lags(eeg)
        mean, scale, weights = (self.model[k] for k in ("mean", "scale", "weights"))
        states = np.array([self.held, *map(self.track, features @ weights)])
        self.held = states[-1]
        latest = np.searchsorted(samples, np.arange(eeg.shape[1]), side="right")
        return (states[latest, : len(mean)] * scale + mean).T


def _roles(positions: Any, velocities: Any, n_outputs: int) -> tuple[list[int], ...]:
    """Return which outputs are positions and which velocities."""
    outputs = list(range(n_outputs))
    given = f"position_outputs={positions!r} and velocity_outputs={velocities!r}"
    if positions is None and velocities is None:
        if n_outputs % 2:
            raise ValueError(
                f"y has {n_outputs} outputs, which do not halve into positions and "
                "velocities. Set position_outputs or velocity_outputs."
            )
        positions = outputs[: n_outputs // 2]
    for value in positions, velocities:
        if value is not None and not (
            np.ndim(value) == 1 and all(isinstance(i, Integral) for i in value)
        ):
            raise ValueError(f"Outputs are given as lists of indices; got {given}.")
    if positions is None:
        positions = [i for i in outputs if i not in velocities]
    if velocities is None:
        velocities = [i for i in outputs if i not in positions]
    if sorted([*positions, *velocities]) != outputs:
        raise ValueError(f"{given} must name each of y's outputs, {outputs}, once.")
    if max(len(positions), len(velocities)) > MAX_DIMENSIONS:
        raise ValueError(
            f"y has {len(positions)} positions and {len(velocities)} velocities, but "
            f"a movement has 1 to {MAX_DIMENSIONS} dimensions. Drop the other outputs."
        )
    return list(positions), list(velocities)
