"""The HTML report."""

import re
from html.parser import HTMLParser

import numpy as np
import small
import torch
from study.cohorts import run, six_subjects, subject

import sklearn_finet as sf
from sklearn_finet.datasets import simulate_pursuit
from sklearn_finet.inference.conventions import p_text
from sklearn_finet.study import write_report

MARKUP = "<b>x</b>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = [], "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [
            v for k, v in attributes if k == "src" or (tag, k) == ("link", "href")
        ]

    def handle_data(self, data):
        if self.tags and self.tags[-1] not in ("script", "style"):
            self.text += data


def test_a_studys_report_is_complete_and_self_contained(tmp_path):
    study = six_subjects()
    page = Page(write_report(study, tmp_path / "report.html"))
    for words in (
        "Friedman",
        "Confusion",
        "ERD/ERS",
        "Subject s5",
        "The effect map",
        "As measured",
        "The score over time",
        "n_filters=8",
        torch.__version__,
    ):
        assert words in page.text
    assert "untrained: decoding is no better than chance" in page.text
    assert not re.search(r"\b0\.000\b", page.text)
    # The summary and the table give the score one p-value, which names its test.
    assert f"Wilcoxon test over subjects, {p_text(2**-6)}" in page.text
    assert {link[:5] for link in page.links} == {"data:"}


def test_markup_in_names_stays_text(tmp_path):
    epochs, y, _ = subject(0)
    epochs.rename_channels({"C3": MARKUP})
    labels = np.array([MARKUP, "rest"])[y]
    model = small.finet().fit(epochs[:20], labels[:20])
    result = run(
        {MARKUP: (epochs, labels), "b": (epochs, labels)},
        {MARKUP: small.finet()},
        cv=2,
        erd=False,
    )
    for arguments in ((model,), (model, epochs[20:], labels[20:]), (result,)):
        path = write_report(
            arguments[0], tmp_path / "report.html", *arguments[1:], title=MARKUP
        )
        page = Page(path)
        assert "b" not in page.tags
        assert f"strongest at {MARKUP}, from" in page.text
        assert f"Decoded: {MARKUP}" in page.text
        assert "&lt;" not in page.text


def test_regressors_are_served_too(tmp_path):
    sims = [
        simulate_pursuit(6, duration=6.0, ch_names=small.CHANNELS, random_state=i)
        for i in range(2)
    ]
    estimators = {
        "net": sf.MSSincRegressor(max_epochs=3),
        "PLS+UKF": sf.PLSUKFRegressor(),
    }
    result = run([(sim.epochs, sim.y) for sim in sims], estimators, cv=2)
    assert result.failures.empty
    assert result.score_name == "r"
    assert (result.scores.rmse > 0).all()
    assert result.summary().score["PLS+UKF"] > result.summary().chance["PLS+UKF"] + 0.2
    assert result.signatures["net"]["1"].spectral_pvalues.shape == (500,)
    assert "held-out r" in Page(write_report(result, tmp_path / "report.html")).text
