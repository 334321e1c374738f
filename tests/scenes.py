"""Simulated EEG with planted effects, and its effect map without any decoder."""

import numpy as np
from scipy.special import expit

from sklearn_finet._inputs.trials import read_trials
from sklearn_finet.datasets import head
from sklearn_finet.decoding.mapping import design_of
from sklearn_finet.decoding.targets import Targets
from sklearn_finet.effects.mapping import map_of, map_of_cohort, measure

NAMES = ["Fp1", "Fz", "T7", "C3", "Cz", "C4", "Pz", "Oz"]
SFREQ = 100.0


class Scene:
    """Trials of background EEG with shuffled labels, into which sources are planted."""

    def __init__(self, seed=0, n=80, seconds=1.0, tmin=0.0, names=NAMES, n_classes=2):
        self.rng, self.names, self.tmin = np.random.default_rng(seed), names, tmin
        self.times = tmin + np.arange(round(seconds * SFREQ)) / SFREQ
        self.X = head.background(self.rng, names, n, len(self.times), SFREQ)
        self.y = self.rng.permutation(np.arange(n) % n_classes)
        self.one = self.y[:, None] == 1

    def add(self, site, microvolts):
        """Add a source's (trials, samples) signal."""
        pattern = head.scalp_patterns(self.names, [site]).T
        self.X += 1e-6 * pattern * np.atleast_2d(microvolts)[:, None]
        return self

    def wave(self, site, microvolts, centre, width):
        bump = np.exp(-(((self.times - np.reshape(centre, (-1, 1))) / width) ** 2) / 2)
        return self.add(site, microvolts * bump)

    def rhythm(self, site, freq, microvolts, width=3.0):
        shape = len(self.X), len(self.times)
        return self.add(
            site, microvolts * head.rhythm(self.rng, shape, SFREQ, freq, width)
        )

    def during(self, start, stop):
        return expit((self.times - start) / 0.02) * expit((stop - self.times) / 0.02)

    def measure(
        self, groups=None, confounds=None, band=(0, 45), n_orders=199, **options
    ):
        targets = Targets(self.y, groups, classify=self.y.dtype.kind != "f")
        scheme = targets.scheme(self.X, None, n_orders, options.get("people", False))
        given = {"sfreq": SFREQ, "ch_names": self.names, "tmin": self.tmin}
        trials = read_trials(self.X, **given, default_sfreq=SFREQ)
        design = design_of(self.X, targets, scheme, None, confounds)
        return measure(trials, band, design, scheme, **options)

    def map(self, *args, **options):
        return map_of(self.measure(*args, **options))

    def rows(self, *args, **options):
        return clear(self.map(*args, **options))


def clear(effects):
    """Return the rows that chance gives in one run of a hundred at most."""
    return [row for row in effects.findings if row.pvalue <= 0.01]


def cohort(scenes):
    return map_of_cohort([s.measure(for_cohort=True).as_one_person() for s in scenes])
