"""Queries select what pandas would, and run nothing."""

import numpy as np
import pandas as pd
import pytest

from sklearn_finet.questions.query import Query

TABLE = pd.DataFrame(
    {
        "rt": [0.3, 0.9, 0.5, 0.7],
        "task": ["move", "imagine", "a & b", "move"],
        "set size": [1, 2, 4, 4],
        "correct": [True, False, True, True],
    },
    index=[7, 3, 3, 1],
)


@pytest.mark.parametrize(
    "text",
    [
        "rt < 0.6",
        "0.4 < rt <= 0.7",
        "task == 'a & b' or `set size` == 1",
        "task != 'move' and not correct",
        "(rt > -1) & ~(task == 'move') | (`set size` in [1, 2])",
        "task not in ('move', 'imagine')",
        "correct == 1 and rt < `set size`",
        "correct",
    ],
)
def test_a_query_selects_as_pandas_does(text):
    wanted = TABLE.reset_index().eval(text, engine="python").to_numpy()
    np.testing.assert_array_equal(Query(text).select(TABLE), wanted)


def test_missing_values_pass_no_comparison_and_numbers_may_be_text():
    table = pd.DataFrame({"rt": [0.3, np.nan, 0.9], "class": ["1", "2", None]})
    for text, wanted in {
        "rt != 0.3": [0, 0, 1],
        "not rt < 0.5": [0, 0, 1],
        "class not in [1]": [0, 1, 0],
        "class == '2' or rt > 0.5": [0, 1, 1],
    }.items():
        assert Query(text).select(table).tolist() == list(map(bool, wanted)), text


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "rt < open('made', 'w').write('')",
        "rt.to_csv('made') == 1",
        "@rt < 1",
        "rt = 1",
        "rt + 1 < 2",
        "rt is None",
        "rt in 3",
        "rt == [1]",
        "1 == 1",
        "[x for x in rt]",
        "",
        "(" * 500,
    ],
)
def test_anything_but_comparisons_is_refused(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="Cannot use the query.*An example is"):
        Query(text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tsak == 'move'", "'tsak'.*are rt, task.*Did you mean 'task'"),
        ("task == move", "needs quotes"),
        ("task == 1", "holds text, such as 'move', 'imagine'"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        Query(text).select(TABLE)
