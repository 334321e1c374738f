"""Resuming from the cache, which must serve nothing stale."""

import importlib
import sys
import threading
from functools import partial
from types import ModuleType

import pytest
import small
from sklearn.pipeline import make_pipeline
from study.cohorts import Spy, assert_same, run, subject, table

import sklearn_finet as sf
from sklearn_finet.study import cache, keys


def count(*arguments, **options):
    """Return a study of a spy, and how many fits it took."""
    Spy.fits.clear()
    return run(*arguments, **options), len(Spy.fits)


def test_an_interrupted_study_resumes_without_repeating_or_losing_a_fit(
    tmp_path, monkeypatch
):
    subjects = [small.simulate(random_state=i).epochs for i in range(2)]
    again = partial(run, subjects, small.finet(), cv=2, erd=False)
    wanted, fits, fit = again(), [], sf.FINetClassifier.fit

    def interrupted(*arguments):
        fits.append(1)
        if len(fits) == 4:
            raise KeyboardInterrupt
        return fit(*arguments)

    monkeypatch.setattr(sf.FINetClassifier, "fit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        again(cache=tmp_path)
    assert_same(again(cache=tmp_path), wanted)
    assert len(fits) == 5


def test_other_data_settings_code_or_libraries_are_fitted_again(tmp_path, monkeypatch):
    subjects = [subject(0), table(1)]
    again = partial(count, subjects, cache=tmp_path, erd=False)
    assert [again(Spy())[1] for _ in range(2)] == [4, 0]
    next(tmp_path.iterdir()).write_bytes(b"damaged")
    assert again(Spy())[1] == 1
    subjects[0][0].apply_function(lambda x: 2 * x)
    assert again(Spy())[1] == 2
    subjects[1][0][3, 1] += 1e-9
    assert again(Spy())[1] == 2
    assert again(Spy(warm_start=True))[1] == 4
    monkeypatch.setattr(cache, "SOURCE", "edited")
    assert again(Spy())[1] == 4
    monkeypatch.setattr(cache, "version", lambda name: "99")
    assert again(Spy())[1] == 4


def test_transfer_resumes_whole_but_not_with_other_subjects(tmp_path):
    subjects = [table(i) for i in range(3)]
    again = partial(count, subjects, Spy(), design="transfer", cache=tmp_path)
    (first, n_first), (second, n_second) = again(), again()
    assert (n_first, n_second) == (9, 0)
    assert_same(first, second)
    subjects[2] = table(3)
    assert again()[1] == 9


OWN = """
from sklearn.dummy import DummyClassifier
SCALE, LOG, COUNTS = 2, [], [0]
def helper(X):
    return [SCALE * x + 1 for x in X]
class Own(DummyClassifier):
    n_fits = 0
    def fit(self, X, y):
        type(self).n_fits += 1
        COUNTS[0] += 1
        LOG.append(len(y))
        return super().fit(helper(X), y)
"""


@pytest.mark.parametrize(
    "edit", [("= 2", "= 3"), ("+ 1", "- 1"), ("helper(X), y", "X, y")]
)
def test_an_edit_to_a_users_code_changes_the_key_and_a_counter_does_not(
    edit, monkeypatch
):
    def key(code):
        """As in a notebook, the code is in no file."""
        monkeypatch.setitem(sys.modules, "cells", module := ModuleType("cells"))
        exec(code, vars(module))
        before = keys.estimator_key(make_pipeline(module.Own()))
        module.Own().fit(*table(0)[:2])
        assert keys.estimator_key(make_pipeline(module.Own())) == before
        return before

    assert key(OWN) == key(f"\n\nunrelated = 1{OWN}") != key(OWN.replace(*edit))


HELD = """
from functools import cache, partial
from types import SimpleNamespace
import numpy as np
from sklearn.dummy import DummyClassifier
HELPER = {}
class Own(DummyClassifier):
    def predict(self, X):
        return HELPER
"""


@pytest.mark.parametrize(
    "helper",
    [
        "partial(np.multiply, 1)",
        "cache(lambda: 1)",
        "SimpleNamespace(gain=1)",
        "np.vectorize(lambda x: 1)",
        "DummyClassifier(constant=1).predict",
        "np.array([{'gain': 1}])",
    ],
)
def test_a_change_inside_any_object_that_the_code_names_changes_the_key(helper):
    def key(text):
        exec(HELD.format(text), names := {"__name__": "cells"})
        return keys.estimator_key(names["Own"]())

    assert key(helper) == key(helper) != key(helper.replace("1", "2"))


class Locked(Spy):
    lock = threading.Lock()


def test_what_cannot_be_hashed_is_not_cached_and_that_is_said(tmp_path):
    with pytest.warns(UserWarning, match="fits of Locked are not cached.*lock"):
        fits = [count([table(0)], Locked(), cache=tmp_path)[1] for _ in range(2)]
    assert fits == [2, 2]


def test_workers_follow_a_reload_and_never_cache_code_that_was_not_loaded(
    tmp_path, monkeypatch
):
    def write(rule):
        (tmp_path / "mine.py").write_text(
            "from sklearn.dummy import DummyClassifier\nclass Mine(DummyClassifier):\n"
            f"    def predict(self, X): return 1 * (X[:, 0] {rule})"
        )

    def score(**options):
        return run(
            [table(0, 20)], mine.Mine(), cache=tmp_path, **options
        ).scores.score.mean()

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("> 10")
    mine = importlib.import_module("mine")
    write("<= 10")
    with pytest.warns(UserWarning, match="Some fits are not cached"):
        assert score(n_jobs=2) == 0
    assert score() == 1
    write(">= 10.0")
    importlib.reload(mine)
    assert score(n_jobs=2) == 1
