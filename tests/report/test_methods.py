"""The methods paragraph says what was done, and nothing else."""

import re

import pytest
import small
from study.cohorts import run, six_subjects, subject
from study.test_questions import LINEAR, people

from sklearn_finet.report.methods import methods
from sklearn_finet.report.summary import Summary


def paragraph(study):
    text, references = methods(study, list(Summary.of(study).found.values()))
    cited = set(re.findall(r"[(;] ?([A-Z][^();]* (?:19|20)\d\d)", text))
    assert cited == {line.partition(". doi:")[0] for line in references}
    return text


def test_it_counts_the_trials_and_names_each_test():
    text = paragraph(six_subjects())
    for words in (
        "Data of 6 subjects",
        "Trials lasted from 0 to 2 s",
        "216 test trials (36 per subject; 108 of class 0 and 108 of class 1)",
        "within each subject, in 2 folds, with whole runs or sessions held out",
        "199 permutations of the held-out targets",
        "one-sided Wilcoxon test over subjects",
        "effect map of the trials",
        "permutation test across subjects",
    ):
        assert words in text
    assert not re.search("onfound|[Ee]ye|every other window", text)


def test_it_gives_the_share_of_trials_that_training_left_out():
    epochs, y, runs = subject(0)
    epochs._data[[3, 20]] *= 30
    text = paragraph(run([(epochs, y, runs)], small.finet(), erd=False))
    assert f"These were {2 / 36:.1%} of the training trials" in text


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"where": "rt > 0"}, "Only trials with rt > 0"),
        ({"by": "task"}, 'test trials in the condition "task = move"'),
        ({"train": "rt > 0", "test": "rt < 0"}, "on held-out trials with rt < 0"),
        ({"confounds": "rt"}, "controlled for rt by linear regression"),
        ({"confounds": "eyes"}, "eye signals (Fp1, Fp2, F7, F8) were regressed out"),
        ({"generalize": True}, "tested on every other window"),
        ({"design": "across"}, "left out of training, in 2 folds"),
    ],
)
def test_it_states_each_question(question, words):
    study = run(people(lambda t: {}, 2, n=48), LINEAR, target="side", **question)
    assert words in paragraph(study)
    assert "effect map" not in paragraph(study)  # this decoder has no findings
