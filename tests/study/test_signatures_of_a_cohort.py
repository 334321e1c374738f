"""What a study finds beside its scores: signatures, clusters and the ERD."""

import mne
import numpy as np
import pytest
import small
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from study.cohorts import cohort, power, run, subject

import sklearn_finet as sf
from sklearn_finet.study import erd


def test_a_network_inside_a_search_and_a_pipeline_is_still_explained():
    search = GridSearchCV(make_pipeline(small.finet()), {}, cv=2)
    found = run(cohort(1), search, erd=False).group_signatures()
    assert abs(found.peak_frequency - 20) < 2


def test_the_planted_effect_is_significant_and_stable(study):
    assert len(study.scores) == 6 * 3 * 2 * 2
    found = study.signatures["FINet"]["s1"]
    significant = found.freqs[found.spectral_pvalues <= 0.05]
    assert 21 < significant.min() < 26 < significant.max() < 31
    assert study.subjects.query("estimator == 'FINet'").spectral_stability.min() > 0.7
    group = study.group_signatures()
    parts = [found.temporal_relevance for found in study.signatures["FINet"].values()]
    np.testing.assert_allclose(group.spread["temporal_relevance"], stats.sem(parts))
    assert group.temporal_pvalues[group.temporal_relevance.argmax()] == pytest.approx(
        1 / 64
    )


def test_clusters_split_the_two_rhythms(study):
    labels = study.clusters().tolist()
    assert labels in ([0, 1] * 3, [1, 0] * 3)


def test_erd_agrees_with_the_planted_loss_of_power(study):
    classical = study.erd["s1"]
    during = (classical["times"] > 0.6) & (classical["times"] < 1.4)
    at_source = classical["ers"][:, 1, classical["freqs"] == 26][..., during].mean(
        (1, 2)
    )
    assert classical["baseline"]
    assert at_source[1] == pytest.approx(0.2**2 - 1, abs=0.1)
    assert abs(at_source[0]) < 0.5
    channel, freq = np.unravel_index(classical["r2"].argmax(), classical["r2"].shape)
    resolution = 1 / erd.WAVELET  # Hz: a wavelet's deviation in frequency
    assert (channel, classical["freqs"][freq]) == (1, pytest.approx(26, abs=resolution))
    table = study.erd_agreement()
    assert table.scalp_r.min() > 0.7
    assert (table.signature_peak - table.erd_peak).abs().max() < 3


def test_the_hand_index_is_equation_a1():
    ers = np.zeros((2, 2, 2, 1))  # classes, channels (C4, C3), 10 and 20 Hz
    ers[:, :, 0, 0] = [[-0.5, -0.1], [-0.2, -0.4]]
    classical = {"ers": ers, "ch_names": ["C4..", "c3"], "freqs": np.array([10, 20])}
    index = erd.hand_index(classical | {"classes": ["left_hand", "right_hand"]})
    assert index == pytest.approx([((-0.5 + 0.2) + (-0.4 + 0.1)) / 2])
    assert erd.hand_index(classical | {"classes": ["feet", "right_hand"]}) is None


@pytest.mark.parametrize(("sfreq", "decim"), [(100.0, 4), (160.0, 6)])
def test_morlet_power_is_mnes(sfreq, decim):
    trials, freqs = (
        np.random.default_rng(0).normal(size=(3, 2, 301)),
        np.arange(4.0, 41),
    )
    trials -= trials.mean(axis=2, keepdims=True)
    wanted = mne.time_frequency.tfr_array_morlet(
        trials, sfreq, freqs, erd.WAVELET * freqs, decim=decim, output="power"
    )
    found = erd.morlet_power(trials[:, 0] + 5, erd.wavelets(sfreq, freqs), decim)
    np.testing.assert_allclose(found.mT, wanted[:, 0], atol=1e-4)


@pytest.mark.parametrize("tmax", [0.2, 0.8])
def test_short_trials_get_no_erd(tmax):
    epochs, y, runs = subject(0)
    result = run([(epochs.crop(0, tmax), y, runs)], power())
    assert result.failures.empty
    assert not result.erd


def test_subjects_whose_spellings_and_baselines_differ_are_averaged():
    epochs, y, runs = subject(1, tmin=-1, duration=3)
    epochs.reorder_channels(epochs.ch_names[::-1]).rename_channels(
        lambda n: f"{n.title()}."
    )
    result = run([subject(0), (epochs, y, runs)], small.finet(), window=(0, 2))
    assert result.group_signatures().ch_names == list(small.CHANNELS)
    assert result.group_signatures().peak_channel == "C3"
    assert result.plot("erd").axes


def test_channel_subsets_named_and_ranked_in_training_folds():
    subsets = {"far": ["c4", "Pz."], "best": 1}
    result = run(cohort(2), {"net": small.finet()}, channel_subsets=subsets, erd=False)
    means = result.scores.groupby("estimator")[["score", "n_channels"]].mean()
    assert means.n_channels.to_dict() == {"net": 6, "net [best]": 1, "net [far]": 2}
    assert means.score["net [best]"] > max(0.85, means.score["net [far]"] + 0.1)
    assert len(result.plot("channels").axes[0].containers) == 3


@pytest.mark.parametrize(("effect", "with_erd"), [(0.0, []), (0.8, ["1"])])
def test_an_evoked_effect_gets_no_erd_unless_a_rhythm_differs_too(effect, with_erd):
    epochs, y, runs = subject(0, effect=effect)
    bump = 4e-5 * np.exp(-(((epochs.times - 0.4) / 0.08) ** 2))
    epochs.apply_function(lambda x: x + y[:, None, None] * bump, channel_wise=False)
    result = run([(epochs, y, runs)], sf.SignatureClassifier())
    assert list(result.erd) == with_erd
