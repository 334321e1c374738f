"""A cohort's findings are tested across its people."""

import numpy as np
import pytest
from scenes import NAMES, Scene, clear, cohort

from sklearn_finet.effects import cautions, sentences

FOUR = ["C3", "Cz", "Pz", "Oz"]


def people(n=8, **options):
    return [Scene(seed, **{"n": 40, "names": FOUR} | options) for seed in range(n)]


def test_a_weak_shared_wave_is_found_and_counted():
    scenes = [
        s.wave("Pz", 5 * s.one * (k < 11), 0.4, 0.05) for k, s in enumerate(people(12))
    ]
    assert sum(bool(scene.rows()) for scene in scenes) < 6
    effects = cohort(scenes)
    [row] = clear(effects)
    assert (row.kind, row.channel, effects.n_subjects) == ("evoked", "Pz", 12)
    assert row.place_pvalue <= 0.05
    inside = (scenes[0].times >= row.tmin) & (scenes[0].times <= row.tmax)
    means = [(s.X[:, 2, inside].mean(axis=1), s.y) for s in scenes]
    n_up = sum(v[y == 1].mean() > v[y == 0].mean() for v, y in means)
    assert f"in {n_up} of 12 subjects" in sentences.of_map(row, "Pz", 1, 12)


def test_one_persons_rhythm_is_not_the_cohorts():
    scenes = [scene.rhythm("C3", 20, 12 - 7 * scene.one) for scene in people()]
    scenes[0].rhythm("Oz", 20, 200 * scenes[0].one).rhythm(
        "Oz", 33, 200 * scenes[0].one
    )
    placed = [row for row in cohort(scenes).findings if row.place_pvalue <= 0.05]
    assert [row.channel for row in placed] == ["C3"]


def test_opposite_responses_get_no_place_or_direction():
    scenes = [
        s.wave("Pz", (-1) ** k * 30 * s.one, 0.4, 0.05) for k, s in enumerate(people())
    ]
    [row] = clear(cohort(scenes))
    assert row.place_pvalue > 0.05
    assert row.cautions == (cautions.OPPOSITE,)
    assert "not determined" in row.change
    assert 3 <= row.n_subjects <= 5


def test_too_few_people_are_told_why_no_place_is_named():
    effects = cohort([s.wave("Pz", 30 * s.one, 0.4, 0.05) for s in people(3)])
    assert clear(effects)[0].place_pvalue > 0.05
    assert "3 subjects are too few" in effects.cautions[0]


def test_people_may_differ_in_their_channels_and_their_order():
    scenes = [Scene(k, 40, names=[FOUR, NAMES[::-1]][k % 2]) for k in range(8)]
    effects = cohort([s.wave("Pz", 20 * s.one, 0.4, 0.05) for s in scenes])
    assert effects.ch_names == FOUR
    assert (effects.findings[0].channel, effects.findings[0].n_subjects) == ("Pz", 8)
    assert cohort([Scene(0, 20), Scene(1, 20, seconds=2)]) is None


@pytest.mark.parametrize("design", ["one label a person", "two averages a person"])
def test_pooled_people_each_count_once(design):
    scene = Scene(n=96 if design == "one label a person" else 48, names=FOUR)
    who = np.arange(len(scene.X)) * 24 // len(scene.X)
    scene.y = (who if design == "one label a person" else np.arange(48)) % 2
    scene.wave("Pz", 30 * scene.y[:, None], 0.4, 0.05)
    effects = scene.map(who, people=True)
    [row] = clear(effects)
    assert (row.channel, row.pair, effects.n_subjects) == ("Pz", (0, 1), 24)
    assert row.n_subjects >= 21
    assert row.place_pvalue <= 0.05
    assert effects.permuted in ("whole people", "the classes within each person")
