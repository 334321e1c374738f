"""Targets, conditions, confounds and times, from ``run_study`` to a ``Study``."""

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from study.cohorts import Spy, run, table

import sklearn_finet as sf

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "Pz"]
GAZE = np.array([0.4, -0.4, 1, -1, 0.3, -0.3, 0])
DESIGNS = ["within", "across", "transfer"]


def person(seed, plant=lambda t: {}, n=96, **columns):
    """Return Epochs with ``plant(table)[channel]`` added from 0.2 to 0.4 s."""
    rng = np.random.default_rng(seed)
    trials = pd.DataFrame(
        {
            "run": np.arange(n) * 3 // n,
            "side": rng.permutation(np.arange(n) % 2),
            "task": rng.choice(["move", "imagine"], n),
            "rt": rng.normal(size=n),
        }
    ).assign(**columns)
    X = rng.normal(size=(n, len(NAMES), 30))
    for channel, sizes in plant(trials).items():
        X[:, NAMES.index(channel), 10:20] += np.asarray(sizes, float)[:, None]
    info = mne.create_info(NAMES, 50, "eeg")
    return mne.EpochsArray(1e-5 * X, info, metadata=trials, verbose="error")


def people(plant, n_people=3, **options):
    return [person(seed, plant, **options) for seed in range(n_people)]


def means(epochs):
    return 1e5 * epochs.get_data("eeg")[:, :, 10:20].mean(axis=2)


LINEAR = {"lda": make_pipeline(FunctionTransformer(means), LDA("lsqr", "auto"))}
RIDGE = {"ridge": make_pipeline(FunctionTransformer(means), Ridge())}


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_has_times_intervals_and_prevalence(design, tmp_path):
    subjects = people(lambda t: {"Pz": 0.7 * t.side}, 5)
    study = run(subjects, LINEAR, target="side", design=design, generalize=True)
    sf.save(study, tmp_path / "study.finet")
    study = sf.load(tmp_path / "study.finet")
    curve, matrix, row = (
        study.over_time(),
        study.generalization(),
        study.summary().iloc[0],
    )
    assert list(curve) == ["kind", "time", "score", "ci_low", "ci_high", "pvalue"]
    evoked = curve[curve.kind == "evoked"]
    assert (evoked.pvalue[evoked.time.between(0.2, 0.38)] <= 0.01).all()
    assert evoked.score[evoked.time < 0.18].mean() == pytest.approx(0.5, abs=0.04)
    diagonal = matrix[matrix.train_time == matrix.test_time]
    np.testing.assert_allclose(diagonal.score, curve.score, atol=2e-3)
    assert 0.6 < row.ci_low < row.score < row.ci_high < 1
    assert (row.prevalence, row.prevalence_high) == (1, 1)
    assert (study.subjects.ci_low < study.subjects.score).all()
    drawn = study.plot("time").axes[0].lines[0]
    np.testing.assert_array_equal(drawn.get_xydata(), evoked[["time", "score"]])
    assert study.plot("generalization").axes[0].get_ylabel() == "Training time (s)"


def test_single_held_out_trials_still_get_a_curve():
    epochs = person(0, lambda t: {"Pz": 3 * t.side}, 30)
    study = run([epochs], LINEAR, target="side", cv=LeaveOneOut())
    assert study.over_time().score.max() > 0.9


def test_a_value_is_decoded_where_it_is_known_and_trials_keep_their_numbers():
    epochs = person(0, lambda t: {"Pz": t.rt})
    epochs.metadata.loc[[0, 1, 2], ["rt", "task"]] = np.nan, "move"
    study = run([epochs], RIDGE, target="rt", where="task == 'move'")
    wanted = epochs.metadata.query("task == 'move'").rt.dropna()
    found = study.predictions().set_index("trial").sort_index()
    pd.testing.assert_series_equal(
        found.true, wanted, check_names=False, check_index_type=False
    )
    row = study.summary().iloc[0]
    assert 0.7 < row.ci_low < row.score < row.ci_high
    assert row.mae == pytest.approx((found.true - found.predicted).abs().mean())
    assert row.r2 == pytest.approx(
        sklearn.metrics.r2_score(found.true, found.predicted)
    )
    assert "rt is missing in 3 trials" in study.cautions[0]


def test_a_drift_that_values_and_signals_share_is_part_of_chance():
    drift = 3 * np.sin(np.arange(240) / 12)
    options = {"n": 240, "rt": lambda t: t.rt + drift}
    shared, real = (
        run([person(0, plant, **options)], RIDGE, target="rt").summary().iloc[0]
        for plant in (lambda t: {"Pz": drift}, lambda t: {"Pz": t.rt})
    )
    assert min(shared.score, shared.chance) > 0.5
    assert shared.pvalue > 0.02
    assert real.pvalue <= 0.01


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("other", ["C3", "C4"])
def test_decoding_crosses_conditions_only_with_a_shared_pattern(design, other):
    def plant(t):
        sizes = {"C3": 2.0 * t.side * (t.task == "move"), "C4": 0 * t.rt}
        sizes[other] += (2.0 * t.side + 0.5) * (t.task == "imagine")
        return sizes

    queries = {"train": "task == 'move'", "test": "task == 'imagine'"}
    study = run(people(plant), LINEAR, target="side", design=design, **queries)
    crossed, *within = study.summary().score
    peaks = study.over_time().query("kind == 'evoked' and 0.2 < time < 0.38")
    wanted = pytest.approx(1.0 if other == "C3" else 0.5, abs=0.25)
    assert study.score_name == "roc_auc"
    assert (crossed, peaks.groupby("condition", sort=False).score.mean().iloc[0]) == (
        wanted,
        wanted,
    )
    assert min(within) > 0.95
    if other == "C3":
        assert peaks.pvalue[peaks.condition.str.startswith("train")].min() <= 0.05


def test_a_strong_effect_in_one_condition_does_not_make_the_crossed_curve_significant():
    asked = {"train": "task == 'move'", "test": "task == 'imagine'", "generalize": True}
    smallest = []
    for seed, task in enumerate(["move", "imagine"] * 3):
        epochs = person(
            seed, lambda t, task=task: {"C3": 8 * t.side * (t.task == task)}
        )
        study = run([epochs], LINEAR, target="side", **asked)
        for rows in (study.over_time(), study.generalization()):
            smallest.append(rows.pvalue[rows.condition.str.startswith("train")].min())
    assert np.sum(np.array(smallest) <= 0.05) <= 2


def test_crossing_holds_runs_out_and_trains_in_one_condition():
    Spy.fits.clear()
    queries = {"train": "task == 'move'", "test": "task == 'imagine'"}
    run([person(0)], Spy(), target="side", **queries)
    for held, fit in enumerate(Spy.fits[:3]):
        assert set(fit["X"].metadata.task) == {"move"}
        assert set(fit["X"].metadata.run) == {0, 1, 2} - {held}


@pytest.mark.parametrize(("n_people", "test"), [(1, "jackknife"), (7, "Wilcoxon")])
def test_levels_get_equal_counts_and_a_paired_test(n_people, test):
    load = np.where(np.arange(180) % 3, 10, 2)
    subjects = people(
        lambda t: {"Pz": 2 * t.side * (t.load == 2)}, n_people, n=180, load=load
    )
    study = run(subjects, LINEAR, target="side", by="load")
    assert list(study.summary().index) == ["lda [load = 2]", "lda [load = 10]"]
    counts = (
        study.predictions().groupby(["subject", "true", "estimator"]).size().unstack()
    )
    assert (counts.nunique(axis=1) == 1).all()
    row = study.compare().iloc[0]
    assert row.difference > 0.3
    assert row.pvalue < 0.02
    assert test in row.test


@pytest.mark.parametrize("design", DESIGNS)
def test_a_confound_alone_leaves_chance_and_an_effect_beside_it_stays(design):
    def row(effect):
        options = {"rt": lambda t: t.rt + 1.5 * t.side}
        subjects = people(lambda t: {"Pz": t.rt, "C3": effect * t.side}, 6, **options)
        study = run(subjects, LINEAR, target="side", confounds=["rt"], design=design)
        return study, study.summary().iloc[0]

    (study, alone), (_, beside) = row(0), row(1)
    assert alone.uncontrolled > 0.68
    assert alone.score == pytest.approx(0.5, abs=0.06)
    assert min(alone.pvalue, study.over_time().pvalue.min()) > 0.02
    assert beside.score > 0.65
    assert beside.pvalue < 0.02
    tie = study.confounds().iloc[0]
    assert (tie.correlation, tie.score) == pytest.approx((0.6, 0.856), abs=0.06)


def test_age_is_cautioned_unasked_and_controlled_when_asked():
    ages = np.random.default_rng(0).normal(40, 8, 24) + 14 * (np.arange(24) % 2)
    subjects = [
        person(
            i, lambda t: {"Pz": t.age / 5}, 6, age=age, group="ab"[i % 2], hand=i // 12
        )
        for i, age in enumerate(ages)
    ]
    plain, controlled = (
        run(subjects, LINEAR, target="group", design="across", confounds=confounds)
        for confounds in (None, "age")
    )
    [caution] = plain.cautions
    assert "age differs between the groups" in caution
    row = controlled.summary().iloc[0]
    assert row.uncontrolled == plain.summary().score.iloc[0] > 0.7
    assert row.ci_low < 0.5 < row.ci_high
    assert row.pvalue > 0.05
    assert not controlled.cautions


@pytest.mark.parametrize("design", DESIGNS)
def test_without_the_eyes_gaze_gives_chance_and_a_wave_stays(design):
    def study(wave):
        def plant(t):
            gaze = {
                name: 3 * size * t.side for name, size in zip(NAMES, GAZE, strict=True)
            }
            return gaze | {"Pz": 0 * t.rt}

        subjects = people(plant)
        for epochs in subjects:  # the wave comes earlier than the gaze
            epochs._data[:, 6, :8] += (
                1e-5 * wave * epochs.metadata.side.to_numpy()[:, None]
            )
        return run(subjects, LINEAR, target="side", confounds=["eyes"], design=design)

    row, curve = (
        study(0).summary().iloc[0],
        study(1.5).over_time().query("kind == 'evoked'"),
    )
    assert row.uncontrolled > 0.99
    assert row.score == pytest.approx(0.5, abs=0.12)
    assert curve.score[curve.time < 0.14].mean() > 0.85
    assert curve.score[curve.time.between(0.2, 0.38)].mean() < 0.58


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"where": "tusk == 'move'"}, "names the column 'tusk'"),
        ({"where": "task == 'rest'"}, "selects no trial: task holds .*'move'"),
        ({"where": "task.any()"}, "Cannot use the query"),
        ({"train": "rt > 0", "test": "rt > 99"}, "'rt > 99' selects no trial"),
        ({"train": "rt > 0"}, "go together"),
        ({"by": "rt"}, "2 to 8 levels"),
        ({"confounds": ["age"]}, "names the column 'age'"),
        ({"confounds": ["side"]}, "side is the target"),
        ({"target": "rt"}, "not classes. Pass a regressor"),
        ({"where": "side == 1"}, "nothing to decode"),
    ],
)
def test_a_bad_question_is_refused_before_any_fit(question, message):
    Spy.fits.clear()
    with pytest.raises(ValueError, match=message):
        run([person(0)], Spy(), **{"target": "side"} | question)
    assert not Spy.fits


def test_mnes_sliding_estimator_is_pointed_to_the_score_over_time():
    from mne.decoding import SlidingEstimator

    with pytest.raises(ValueError, match=r"Study.over_time\(\)"):
        run([person(0)], SlidingEstimator(LogisticRegression()), target="side")


@pytest.mark.parametrize("routing", [False, True])
def test_searches_get_groups_and_pipelines_what_they_request(routing):
    Spy.fits.clear()
    with sklearn.config_context(enable_metadata_routing=routing):
        models = {
            "search": GridSearchCV(LogisticRegression(), {"C": [1]}, cv=GroupKFold(2))
        }
        if routing:
            models["pipeline"] = make_pipeline(Spy().set_fit_request(subjects=True))
        study = run([table(i) for i in range(3)], models, design="across")
    assert not len(study.failures)
    assert [len(set(fit["subjects"])) for fit in Spy.fits] == [2] * 3 * routing


@pytest.mark.parametrize("design", DESIGNS)
def test_findings_are_those_that_remain_beyond_confounds_and_eyes(design):
    def plant(t):
        gaze = {name: 2 * size * t.side for name, size in zip(NAMES, GAZE, strict=True)}
        return gaze | {"Pz": 2 * t.rt}

    subjects = people(plant, 2, n=48, rt=lambda t: t.rt + 2 * t.side)
    for epochs in subjects:
        epochs._data[:, 5, 23:28] += 2e-5 * epochs.metadata.side.to_numpy()[:, None]
    study = run(subjects, target="side", design=design, confounds=["rt", "eyes"])
    group = study.group_signatures()
    assert group.effect_map.n_subjects == 2
    assert group.chance_pvalue == study.summary().pvalue.iloc[0] <= 0.05
    for found in (group, *study.signatures["signature"].values()):
        rows = found.findings().query("pvalue <= 0.01")
        assert set(rows.channel) == {"C4"}
