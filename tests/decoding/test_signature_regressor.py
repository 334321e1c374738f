"""SignatureRegressor finds out what goes with a value, on planted truth."""

import numpy as np
import pytest
import small

import sklearn_finet as sf
from sklearn_finet.study import run_study

TIMES = np.arange(200) / small.SFREQ


def planted(kind, sign=1, n=120):
    """Return Epochs in which a rhythm or a wave at C3 grows with ``sign`` * value."""
    epochs, rng = (
        small.simulate(n, effect=0, amplitude=1).epochs,
        np.random.default_rng(0),
    )
    z, X = rng.normal(size=(n, 1)), epochs.get_data(copy=False)
    if kind == "rhythm":
        cycles = rng.uniform(18, 22, (n, 1)) * TIMES + rng.random((n, 1))
        X[:, 1] += 8e-6 * np.exp(0.4 * sign * z) * np.sin(2 * np.pi * cycles)
    else:
        X[:, 1] += 2e-5 * sign * z * np.exp(-(((TIMES - 0.5) / 0.08) ** 2))
    return epochs, 0.45 + 0.1 * z[:, 0]


@pytest.mark.parametrize("kind", ["rhythm", "evoked"])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_predicts_in_the_values_unit_and_finds_the_direction(kind, sign):
    epochs, y = planted(kind, sign)
    model = sf.SignatureRegressor().fit(epochs[:70], y[:70])
    assert model.score(epochs[70:], y[70:]) > 0.5
    found = model.explain(epochs[70:], y[70:])
    row = found.findings().iloc[0]
    assert (row.kind, row.channel, found.value_a_trial) == (kind, "C3", True)
    assert row.pvalue < 0.01
    levels = found.effect_map.findings[0].levels[:, 1]
    assert np.sign(levels[1] - levels[0]) == sign
    total = model.contributions(epochs).sum(axis=(1, 2)) + model.intercept_
    np.testing.assert_allclose(total, model.predict(epochs), atol=1e-5)


def test_without_an_effect_it_predicts_near_the_mean():
    epochs, y = planted("evoked", sign=0)
    model = sf.SignatureRegressor().fit(epochs[:70], y[:70])
    assert np.abs(model.predict(epochs[70:]) - y[:70].mean()).mean() < 0.3 * y.std()


def test_it_works_in_the_extractor_and_in_a_study():
    epochs, y = planted("rhythm", n=60)
    extractor = sf.SignatureExtractor(sf.SignatureRegressor(), cv=2).fit(epochs, y)
    assert extractor.transform(epochs).shape[1] == len(
        extractor.get_feature_names_out()
    )
    study = run_study({"a": (epochs, y)}, {"ours": sf.SignatureRegressor()}, cv=2)
    for found in (extractor.signatures_, study.signatures["ours"]["a"]):
        assert found.score > 0.6
        assert found.findings().channel[0] == "C3"


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.ones(48), "nothing to decode"),
        (np.r_[np.arange(47), np.nan], "NaN or infinity at trial 47"),
        (np.tile(["a", "b"], 24), "use SignatureClassifier"),
        (np.ones((48, 2)), "one number a trial"),
        (np.arange(47.0), "48 trials but y has 47"),
    ],
)
def test_bad_values_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        sf.SignatureRegressor().fit(small.shared().epochs, y)
