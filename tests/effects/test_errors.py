"""With nothing planted, the smallest corrected p-value is uniform."""

import numpy as np
import pytest
from scenes import Scene, cohort

N_RUNS = 40
SMALL = {"seconds": 0.5, "names": ["C3", "Cz", "Pz"]}


def drifting(seed, y):
    scene = Scene(seed, len(y), **SMALL)
    scene.X *= np.exp(np.cumsum(scene.rng.normal(0, 0.1, (len(y), 3, 1)), axis=0))
    scene.y = y
    return scene


def alternating(seed):
    return drifting(seed, np.arange(80) % 2).map(n_orders=99)


def values_that_drift(seed):
    steps, noise = np.random.default_rng([seed, 1]).normal(size=(2, 80))
    return drifting(seed, np.cumsum(steps) + 2 * noise).map(n_orders=99)


def shares_that_differ_by_run(seed):
    scene, runs = Scene(seed, 60, **SMALL), np.arange(60) // 30
    scene.y = np.hstack([scene.rng.permutation(30) < n for n in (8, 22)]) * 1
    return scene.rhythm("C3", 20, 30 * runs[:, None]).map(runs, n_orders=99)


def one_label_a_person(seed):
    scene, who = Scene(seed, 56, **SMALL), np.arange(56) // 4
    scene.X *= scene.rng.lognormal(0, 0.5, (14, 3, 1))[who]
    scene.y = who % 2
    return scene.map(who, n_orders=99, people=True)


def three_people(seed):
    return cohort([Scene([seed, k], 20, **SMALL) for k in range(3)])


@pytest.mark.parametrize(
    "design",
    [
        alternating,
        values_that_drift,
        shares_that_differ_by_run,
        one_label_a_person,
        three_people,
    ],
)
def test_false_findings_come_at_the_stated_rate(design):
    pvalues = np.array([design(seed).findings[0].pvalue for seed in range(N_RUNS)])
    pvalues = pvalues[np.isfinite(pvalues)]
    # An exact test breaks one of these bounds in fewer than 1 of 1,000 tries.
    assert len(pvalues) >= 35
    assert np.sum(pvalues <= 0.05) <= 8
    assert 0.32 < pvalues.mean() < 0.68


def test_a_rows_pvalue_is_that_of_a_cell_in_its_own_band_and_interval():
    scene = Scene(n=120)
    scene.wave("Pz", 8 * scene.one, 0.7, 0.04).rhythm("C3", 20, 15 - 12 * scene.one)
    effects = scene.map()
    assert len(effects.findings) >= 2
    for row in effects.findings:
        fmin, fmax, tmin, tmax = effects.boxes.T
        cells = (effects.kinds == "power") == (row.kind != "evoked")
        cells &= (
            (fmin < row.fmax)
            & (fmax > row.fmin)
            & (tmin < row.tmax)
            & (tmax > row.tmin)
        )
        assert row.pvalue in effects.pvalues[cells]
        assert row.place_pvalue >= row.pvalue


def test_blocks_are_described_but_not_tested():
    scene = Scene()
    scene.y = np.arange(80) // 40
    effects = scene.wave("Pz", 30 * scene.y[:, None], 0.4, 0.05).map()
    assert np.isnan(effects.pvalues).all()
    row = effects.findings[0]
    assert np.isnan([row.pvalue, row.place_pvalue]).all()
    assert row.channel == "Pz"
    assert "interval" not in row.change
