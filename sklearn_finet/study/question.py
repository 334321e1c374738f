"""What a study asks: its target, its trials, its conditions and its confounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..inference.folds import Split
from ..questions.query import Query, as_numbers, as_text, examples, require
from .subjects import Subject, load_subject
from .workers import Failure, attempt

EYES = "eyes"  # among the confounds, it is no column
MAX_CODES = 6  # a column with more different numbers holds values, and not classes
MAX_LEVELS = 8  # of the column that divides a study into conditions


@dataclass(frozen=True)
class Question:
    """The arguments of ``run_study`` that name columns of the trials' metadata.

    A study with conditions runs once for each. There, ``condition`` is its name, and
    ``level`` is the value of ``by``. Without ``controlled``, the confounds only leave
    out the trials that lack them.
    """

    target: str | None = None
    where: tuple[Query, ...] = ()
    train: Query | None = None
    test: Query | None = None
    by: str | None = None
    confounds: tuple[str, ...] = ()
    eyes: bool = False
    condition: str = ""
    level: str = ""
    controlled: bool = True

    @classmethod
    def of(
        cls,
        target: str | None,
        where: str | None,
        train: str | None,
        test: str | None,
        by: str | None,
        confounds: str | Sequence[str] | None,
    ) -> "Question":
        """Check the arguments, as far as that can be done without the data."""
        names = [confounds] if isinstance(confounds, str) else list(confounds or ())
        for name in (target, by, *names):
            if name is not None and not isinstance(name, str):
                raise TypeError(
                    "`target`, `by` and `confounds` take the names of columns of the "
                    f"Epochs' metadata; got a {type(name).__name__}."
                )
        if (train is None) != (test is None):
            raise ValueError("`train` and `test` go together: give both.")
        if by is not None and train is not None:
            raise ValueError("Give either `by`, or `train` and `test`, but not both.")
        if target is not None and target in (by, *names):
            raise ValueError(
                f"{target} is the target, so it cannot also be in `by` or `confounds`."
            )
        queries = [
            None if text is None else Query(text) for text in (where, train, test)
        ]
        columns = tuple(name for name in dict.fromkeys(names) if name != EYES)
        selecting = (queries[0],) if queries[0] else ()
        return cls(
            target, selecting, queries[1], queries[2], by, columns, EYES in names
        )

    @property
    def needed(self) -> list[str]:
        """The columns in which a trial must have a value."""
        return [name for name in (self.target, self.by, *self.confounds) if name]

    @property
    def columns(self) -> list[str]:
        """All the columns that the question names."""
        queries = [query for query in (*self.where, self.train, self.test) if query]
        return list(
            dict.fromkeys(self.needed + [c for q in queries for c in q.columns])
        )

    def named(self, estimators: Mapping[str, Any]) -> dict[str, Any]:
        """Return the estimators under their names in this condition."""
        suffix = f" [{self.condition}]" if self.condition else ""
        return {f"{name}{suffix}": model for name, model in estimators.items()}

    def settings(self, conditions: Sequence["Question"]) -> dict[str, Any]:
        """Return what was asked, for ``Study.settings``."""
        asked = {
            "target": self.target,
            "where": " and ".join(query.text for query in self.where),
            "train": self.train and self.train.text,
            "test": self.test and self.test.text,
            "by": self.by,
            "confounds": [*self.confounds, *[EYES] * self.eyes],
            "conditions": [q.condition for q in conditions if q.condition],
        }
        return {key: value for key, value in asked.items() if value}

    def selects(self, table: pd.DataFrame) -> np.ndarray:
        """Return whether each trial passes the queries."""
        kept = np.ones(len(table), bool)
        for query in self.where:
            kept &= query.select(table)
        if self.train and self.test:
            kept &= self.train.select(table) | self.test.select(table)
        return kept

    def takes(self, table: pd.DataFrame) -> np.ndarray:
        """Return whether each trial passes the queries and has the needed values."""
        return self.selects(table) & table[self.needed].notna().all(axis=1).to_numpy()

    def conditions(self, table: pd.DataFrame) -> list["Question"]:
        """Return the questions to run, given all subjects' trials."""
        if self.train and self.test:
            crossed = replace(
                self, condition=f"train {self.train.text}, test {self.test.text}"
            )
            alone = replace(self, train=None, test=None)
            return [crossed] + [
                replace(alone, where=(*self.where, query), condition=f"within {text}")
                for text, query in {q.text: q for q in (self.train, self.test)}.items()
            ]
        if self.by is None:
            return [self]
        column = table[self.by][self.takes(table)]
        if (numbers := as_numbers(column)) is not None:
            column = column.iloc[np.argsort(numbers)]
        levels = as_text(
            column if numbers is not None else column.astype(str).sort_values()
        )
        if not 2 <= levels.nunique() <= MAX_LEVELS:
            raise ValueError(
                f"`by` needs a column with 2 to {MAX_LEVELS} levels, but {self.by} has "
                f"{levels.nunique()}: {examples(column)}."
            )
        return [
            replace(self, level=level, condition=f"{self.by} = {level}")
            for level in levels.unique()
        ]

    def crossed(self, folds: list[Split], table: pd.DataFrame) -> list[Split]:
        """Return folds that train only in one condition, and test only in the other."""
        if not self.train or not self.test:
            return folds
        trains, tests = self.train.select(table), self.test.select(table)
        joined: dict[bytes, Split] = {}
        for train, test in folds:
            train, test = train[trains[train]], test[tests[test]]
            if len(train) and len(test):  # folds with the same training trials are one
                earlier = joined.get(train.tobytes(), (train, test))[1]
                joined[train.tobytes()] = train, np.union1d(earlier, test)
        if not joined:
            raise ValueError(
                f"No fold has both training trials with {self.train.text} and held-out "
                f"trials with {self.test.text}. If the two are different people, use "
                "the design 'across'."
            )
        return list(joined.values())


def survey(sources: Mapping[str, Any], question: Question) -> pd.DataFrame:
    """Return all subjects' metadata, indexed by subject, and check the question on it.

    A subject who cannot be loaded is passed over here, and is listed by the study.
    """
    loaded = {name: attempt(_metadata, source=s) for name, s in sources.items()}
    tables = {k: table for k, table in loaded.items() if not isinstance(table, Failure)}
    if not tables:
        raise ValueError(
            f"No subject could be loaded. {next(iter(loaded.values())).error}"
        )
    table = pd.concat(tables).droplevel(1)
    for option in ("target", "by"):
        require(table, filter(None, [getattr(question, option)]), f"`{option}`")
    require(table, question.confounds, "`confounds`")
    kept = np.ones(len(table), bool)
    for query in filter(None, (*question.where, question.train, question.test)):
        if not (passed := query.select(table) & kept).any():
            held = "; ".join(
                f"{c} holds {examples(table[c][kept])}"
                for c in dict.fromkeys(query.columns)
            )
            raise ValueError(f"The query {query.text!r} selects no trial: {held}.")
        kept = passed if query in question.where else kept
    if not (kept := question.takes(table)).any():
        raise ValueError(
            f"No selected trial has a value for {' and '.join(question.needed)}."
        )
    for name in filter(None, (question.target, *question.confounds)):
        _check_column(name, table[name][kept], name == question.target)
    return table


def holds_values(column: pd.Series) -> bool:
    """Tell a column of values, such as reaction times, from one of classes."""
    numbers = as_numbers(column)
    return numbers is not None and numbers.nunique() > MAX_CODES


def mostly_single(column: pd.Series) -> bool:
    """Tell whether most of a column's different entries occur only once or twice."""
    return bool(column.nunique() > MAX_CODES and column.value_counts().median() <= 2)


def check_target(column: pd.Series, classify: bool) -> None:
    """Refuse a column that the study's kind of estimator cannot decode."""
    if not classify and as_numbers(column) is None:
        raise ValueError(
            f"A regressor needs numbers, but {column.name} holds {examples(column)}. "
            "Pass a classifier."
        )
    if classify and mostly_single(column):
        raise ValueError(
            f"{column.name} has {column.nunique()} different values in {len(column)} "
            "trials, so they are not classes. Pass a regressor, such as "
            "SignatureRegressor."
        )


def _check_column(name: str, column: pd.Series, is_target: bool) -> None:
    numbers = as_numbers(column)
    if column.nunique() < 2 and is_target:
        raise ValueError(
            f"The target {name} is {examples(column)} in every selected trial, so "
            "there is nothing to decode."
        )
    if numbers is not None and np.isinf(numbers).any():
        raise ValueError(f"{name} holds an infinite value. Leave those trials out.")
    if numbers is None and mostly_single(column):
        text = column[pd.to_numeric(column, errors="coerce").isna()]
        raise ValueError(
            f"{name} has {column.nunique()} different entries in {len(column)} trials, "
            "so they are not classes. Nor are they all numbers: there is "
            f"{examples(text)}."
        )


def _metadata(source: Any) -> pd.DataFrame:
    subject = load_subject(source)
    return subject.table.reindex(range(len(subject.y)))


def as_targets(column: pd.Series, classify: bool) -> np.ndarray:
    """Return a column as the names of classes, or as numbers."""
    return as_text(column).to_numpy(str) if classify else np.array(as_numbers(column))


def asked(subject: Subject, question: Question, classify: bool) -> Subject:
    """Return the subject's trials that a question takes, with its target."""
    if not question.columns:
        return subject
    table = subject.table
    require(table, question.columns, "The study")
    kept, y = question.takes(table), subject.y
    if question.target:
        y = as_targets(table[question.target], classify)
    if question.by:
        classes = np.asarray(y) if classify else np.zeros(len(table))
        kept = _equal_share(
            as_text(table[question.by]).to_numpy(), classes, kept, question.level
        )
    return replace(subject, y=y).only(np.flatnonzero(kept))


def _equal_share(
    levels: np.ndarray, classes: np.ndarray, kept: np.ndarray, level: str
) -> np.ndarray:
    """Return one level's trials, with as many of each class as every level has.

    More training trials give a higher score, which would pass for a difference.
    """
    chosen, rng = np.zeros(len(kept), bool), np.random.default_rng(0)
    for label in np.unique(classes[kept]):
        own = kept & (classes == label)
        n = min(np.sum(own & (levels == other)) for other in set(levels[kept]))
        chosen[rng.permutation(np.flatnonzero(own & (levels == level)))[:n]] = True
    return chosen
