"""The map's statistics against plain forms, SciPy and MNE."""

import itertools

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats

from sklearn_finet.effects import constants, statistic
from sklearn_finet.effects.cells import Panel
from sklearn_finet.effects.channels import curves
from sklearn_finet.effects.design import Design, of_classes, of_groups, paired
from sklearn_finet.effects.places import Comparison
from sklearn_finet.effects.runs import best_run

SEEDS = st.integers(0, 2**32 - 1)


def two_classes(seed, n=30, n_channels=5, n_permutations=99):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n) % 3 == 0).astype(int)
    values = rng.normal(size=(n, n_channels)) + y[:, None] * rng.normal(size=n_channels)
    return Design(y, ("a", "b"), np.zeros(n, int), n_permutations), values


@given(SEEDS)
def test_a_cells_t_values_follow_their_equation(seed):
    design, values = two_classes(seed)
    panel = Panel("wave", np.zeros(1, int), np.zeros((1, 4)), values[:, None, None])
    scan = statistic.scan([panel], design, None, False)["wave"]

    v = values - values.mean(axis=0)
    lengths = np.linalg.norm(v, axis=1)
    v /= np.sqrt(np.maximum(lengths**2 / np.median(lengths**2), 1))[:, None]
    v -= v.mean(axis=0)
    y, prior = design.targets - design.targets.mean(), constants.PRIOR_OBSERVATIONS
    variances = v.var(axis=0, ddof=1)
    variances = (29 * variances + prior * variances.mean()) / (29 + prior)
    t = y @ v / np.linalg.norm(y) / np.sqrt(variances)
    np.testing.assert_allclose(scan.t[0, 0], t, atol=1e-3)
    assert statistic.norm(scan.t, "wave") == pytest.approx(
        np.linalg.norm(t, 4) ** 2, 1e-2
    )
    assert statistic.norm(scan.t, "power") == pytest.approx(
        np.linalg.norm(t, 8) ** 2, 1e-2
    )


@pytest.mark.parametrize("n_features", [1, 5])
def test_the_norm_joins_the_contrasts_of_a_feature_first(n_features):
    t = np.random.default_rng(0).normal(size=(1, 2, n_features))
    wanted = np.linalg.norm(np.hypot(*t[0]), 4) ** 2
    assert statistic.norm(t, "wave") == pytest.approx([wanted])


def test_null_moments_are_scipys_once_the_largest_value_is_cut():
    values = np.random.default_rng(0).gamma(2, 0.1, 999)
    cut = values.clip(max=np.sort(values)[-2])
    moments = statistic.null_moments(np.c_[values, 9 - values, 0 * values + 3])
    np.testing.assert_allclose(moments[:, 0], [cut.mean(), cut.std(), stats.skew(cut)])
    assert 0 < moments[2, 1] < 0.1  # the cube root needs a positive skew
    assert moments[1, 2] == np.inf


def test_cells_and_panels_are_scanned_apart_whatever_their_offsets():
    y, rng = np.arange(12) % 3, np.random.default_rng(0)
    design, weights = Design(y, tuple("abc"), 0 * y, 39), np.eye(12).repeat(2, 1) / 2
    values = rng.normal(size=(24, 3, 1, 4))

    def scanned(*parts):
        panels = [Panel("wave", *np.zeros((2, v.shape[1])), v) for v in parts]
        return statistic.scan(panels, design, weights, True)["wave"]

    whole, last = scanned(values[:, :1] + 5, values[:, 1:] - 3), scanned(values[:, 2:])
    np.testing.assert_allclose(whole.t[2:], last.t, atol=1e-4)
    np.testing.assert_allclose(whole.z[:, 2:], last.z, atol=1e-3)
    np.testing.assert_allclose(whole.kept[:, 2:], last.kept, atol=1)


def test_a_cohorts_scan_is_the_scaled_sum_of_its_peoples_bounded_t_values():
    scans = []
    for seed in range(4):
        design, values = two_classes(seed)
        values[:, 0] += 9 * design.targets  # so that the sum does not fit in a byte
        panel = Panel("wave", np.zeros(1, int), np.zeros((1, 4)), values[:, None, None])
        scans.append(statistic.scan([panel], design, None, True)["wave"])
    columns = [[0, 1], [0, 2], [0, 3], [0, 4]]
    total = statistic.summed(scans, columns)
    own = np.array([s.t[..., kept] for s, kept in zip(scans, columns, strict=True)])
    wanted = np.sum(3 * np.tanh(own / 3), axis=0) / 2
    np.testing.assert_allclose(total.t, wanted, atol=0.03)
    assert total.z[0] == pytest.approx(total.z_of(total.t), abs=1e-3)
    assert total.z[0] > total.z[1:].max()


@pytest.mark.parametrize("freedom", [3, 30])
def test_the_normal_scale_is_that_of_a_chi_square(freedom):
    values = stats.chi2.isf([0.5, 0.05, 0.001], freedom)
    moments = np.array([freedom, np.sqrt(2 * freedom), np.sqrt(8 / freedom)])
    z = statistic.normal_scale(values, moments)
    np.testing.assert_allclose(z, stats.norm.isf([0.5, 0.05, 0.001]), atol=0.04)


@given(SEEDS)
def test_a_comparison_has_scipys_t_and_interval(seed):
    design, values = two_classes(seed)
    compared = Comparison.of(design, values)
    plain = stats.ttest_ind(*(values[design.targets == k] for k in (1, 0)))
    np.testing.assert_allclose(compared.contrasts[0], plain.statistic, atol=1e-2)
    channel = np.abs(plain.statistic).argmax()
    ends = np.array(plain.confidence_interval())[:, channel]
    _, *ours = compared.interval(channel, *compared.pair(channel))
    np.testing.assert_allclose(ours, sorted(ends * np.sign(ends.sum())), atol=1e-2)


def test_across_people_the_place_has_mnes_sign_flip_pvalue():
    differences = np.random.default_rng(0).normal(size=(10, 6)) + np.linspace(0, 1, 6)
    own = np.random.default_rng(1).normal(size=(10, 1, 6)) * 5
    values = np.vstack(own + np.array([[0], [1]]) * differences[:, None])
    design = paired(two_classes(0, n_permutations=3999)[0], [[0, 1]] * 10)
    compared = Comparison.of(design, values)
    t, pvalues, _ = mne.stats.permutation_t_test(differences, "all", verbose="error")
    np.testing.assert_allclose(compared.contrasts[0], t, atol=1e-3)
    ours = [compared.pvalue(channel, 0, 1) for channel in range(6)]
    np.testing.assert_allclose(ours, pvalues, atol=0.03)


def test_pairs_of_classes_have_tukeys_pvalues():
    rng, y = np.random.default_rng(0), np.arange(120) % 4
    values = rng.normal(size=(120, 1)) + 0.3 * y[:, None]
    compared = Comparison.of(Design(y, tuple("abcd"), 0 * y, 3999), values)
    tukey = stats.tukey_hsd(*(values[y == k, 0] for k in range(4))).pvalue
    for a, b in itertools.combinations(range(4), 2):
        assert compared.pvalue(0, a, b) == pytest.approx(tukey[a, b], abs=0.03)


@given(SEEDS)
def test_class_means_are_those_of_least_squares_with_runs_and_confounds(seed):
    rng = np.random.default_rng(seed)
    runs, y = np.arange(40) // 20, (np.arange(40) % 20 < np.repeat([5, 14], 20)) * 1
    confounds, values = rng.normal(size=(40, 2)) + y[:, None], rng.normal(size=(40, 1))
    design = Design(y, ("a", "b"), runs, 19, confounds)
    columns = np.c_[y, np.eye(2)[runs], confounds]
    (slope, *_), [left], *_ = np.linalg.lstsq(columns, values)
    drawn = curves(design, np.zeros(1), values)
    assert np.diff(drawn.means[:, 0]) == pytest.approx(slope, abs=1e-4)
    error = np.sqrt(left / 35 * np.linalg.inv(columns.T @ columns)[0, 0])
    _, low, high = Comparison.of(design, values).interval(0, 0, 1)
    assert (high - low) / 2 == pytest.approx(stats.t.isf(0.025, 35) * error, 1e-2)


def test_a_band_is_the_interval_of_a_mean():
    design, values = two_classes(0)
    a, b = (values[design.targets == k] for k in (0, 1))
    pooled = np.sqrt((19 * a.var(0, ddof=1) + 9 * b.var(0, ddof=1)) / 28)
    drawn = curves(design, np.arange(5), values)
    np.testing.assert_allclose(drawn.means, [a.mean(0), b.mean(0)], atol=1e-5)
    wanted = stats.t.isf(0.025, 28) * pooled / np.sqrt([[20], [10]])
    np.testing.assert_allclose(drawn.errors, wanted, rtol=1e-3)


def test_each_group_gives_its_own_class_means_in_any_order_of_trials():
    rng = np.random.default_rng(0)
    groups, y = rng.permuted(np.arange(60).reshape(1, -1) % [[3], [2]], axis=1)
    values = rng.normal(size=60)
    design, weights = of_classes(Design(y, ("a", "b"), groups, 19), people=True)
    units = zip(design.people, design.targets, strict=True)
    wanted = [values[(groups == g) & (y == k)].mean() for g, k in units]
    np.testing.assert_allclose(weights @ values, wanted, atol=1e-5)


def test_values_have_the_fitted_line_half_a_deviation_below_and_above_their_mean():
    rng, groups = np.random.default_rng(0), np.arange(40) // 20
    y, values = rng.normal(5, 3, 40), rng.normal(2, 1, 40)
    design, weights = of_classes(Design(y, None, groups, 19), people=True)
    assert design.targets.tolist() == [0, 1, 0, 1]
    wanted = [
        np.polyval(np.polyfit(x, v, 1), x.mean() + np.array([-0.5, 0.5]) * x.std())
        for x, v in zip(y.reshape(2, 20), values.reshape(2, 20), strict=True)
    ]
    np.testing.assert_allclose(weights @ values, np.ravel(wanted), atol=1e-5)


def test_a_group_with_one_label_is_the_mean_of_its_trials():
    groups, values = np.array([0, 1, 1, 2, 2, 2]), np.arange(6.0)
    trials = Design(groups % 2, ("a", "b"), groups, 19, values[:, None])
    design, weights = of_groups(trials, people=True)
    assert design.targets.tolist() == [0, 1, 0]
    np.testing.assert_allclose(weights @ values, [0, 1.5, 4], atol=1e-6)
    np.testing.assert_allclose(design.confounds[:, 0], [0, 1.5, 4])


def test_a_confound_that_is_given_twice_costs_one_degree_of_freedom():
    y, confound = np.arange(10) % 2, np.arange(10.0)
    design = Design(y, ("a", "b"), 0 * y, 19, np.c_[confound, 2 * confound, 0 * y])
    assert design.freedom == 8


@pytest.mark.parametrize(
    ("n", "edges", "unit"),
    [
        (32, [1, 2, 4, 8, 16, 32], 1e-3),
        (48, [1, 3, 6, 12, 24, 48], 1),
        (6, [1, 3, 6], 1),
    ],
)
def test_prewhitening_gives_each_octave_the_mean_power(n, edges, unit):
    values = unit * np.random.default_rng(0).normal(size=(n, 3, 1)).cumsum(axis=0)
    values -= values.mean(axis=0)
    y = np.arange(n) % 2
    design = Design(y, ("a", "b"), 0 * y, 19, None, [np.arange(n)])
    spectrum = fft.dct(values, norm="ortho", axis=0)
    level = np.mean(spectrum**2)
    for a, b in itertools.pairwise(edges):
        spectrum[a:b] *= np.sqrt(level / np.mean(spectrum[a:b] ** 2))
    wanted = fft.idct(spectrum, norm="ortho", axis=0)
    np.testing.assert_allclose(design.decorrelated(values), wanted, atol=1e-4 * unit)


@pytest.mark.parametrize("names", [None, ("a", "b")])
def test_values_are_prewhitened_but_classes_are_not(names):
    y = np.random.default_rng(0).normal(size=64).cumsum()
    y = (y > np.median(y)) * 1 if names else 1e-6 * y
    design = Design(y, names, np.zeros(64, int), 19, None, [np.arange(64)])
    true = design.permuted[0][0, 0]
    assert true @ true == pytest.approx(1, 1e-4)
    assert (true[1:] @ true[:-1] > 0.5) == bool(names)


def test_prewhitening_removes_the_likeness_of_neighbours():
    rng, n = np.random.default_rng(0), 200
    values = rng.normal(size=(n, 30, 1)) + 0.5 * np.cumsum(
        rng.normal(size=(n, 30, 1)), 0
    )
    order = rng.permutation(n)
    design = Design(
        np.arange(n) % 2, ("a", "b"), 0 * order, 19, None, [order.argsort()]
    )
    flat = design.decorrelated(design.residuals(values[order]))[order.argsort()]
    before, after = (
        np.corrcoef(v[1:].ravel(), v[:-1].ravel())[0, 1] for v in (values, flat)
    )
    assert before > 0.8
    assert abs(after) < 0.08


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=12), st.integers(0, 11))
def test_the_best_run_is_the_best_of_all(values, point):
    profile, point = np.array(values), point % len(values)
    run, score = best_run(profile, np.arange(len(profile)) == point)
    runs = itertools.product(range(point + 1), range(point + 1, len(profile) + 1))
    assert score == pytest.approx(
        max(profile[a:b].sum() / (b - a) ** 0.5 for a, b in runs)
    )
    assert run.start <= point < run.stop


def test_a_clear_valley_ends_a_run():
    profile = np.array([0, 9, 10, 9, 0, 8, 9, 8, 0.0])
    assert best_run(profile, np.ones(9, bool))[0] == slice(1, 4)
    assert best_run(profile / 4, np.ones(9, bool))[0] == slice(1, 8)
