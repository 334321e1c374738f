"""Which permutations a design allows, or why it allows none."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammaln

from .dependence import alike, in_blocks, shuffles
from .folds import Split, one_target_a_group, repeats
from .neighbours import neighbourhoods

MIN_ARRANGEMENTS = 25  # with fewer, even perfect decoding hardly reaches 0.05
# In cross-validation each pair of trials from different folds counts twice, once with
# either held out. That doubles the variance of the summed statistic, which permuting
# without a refit does not see, so the null distribution is widened to match.
CROSS_VALIDATED = np.sqrt(2)

BLOCKS = "The targets come in blocks, so slow drift can pass for an effect."
NO_TEST = "No test is valid, and no p-value is given."
DRIFT = (
    "The target drifts or comes in blocks, so the score may be due to any slow change "
    "in the signals. The score is therefore not tested, and has no p-value."
)
GIVE_GROUPS = (
    "If these are windows, pass the trial or person of each as groups; if the trials "
    "were sorted, pass them in recorded order."
)


@dataclass(frozen=True, eq=False)
class Scheme:
    """The permutations of one set of trials.

    Attributes
    ----------
    orders : (1 + permutations, trials)
        Whose target each trial takes; in row 0, its own.
    unit : str
        What changes places, in words; empty where no test is valid. The orders then
        only give the level of chance.
    widen : float
        The factor on the null distribution.
    people : (trials,) or None
        Each trial's person, where a person has one target and is scored as one.
    level : {"trials", "classes", "groups"}
        What counts once: a trial, a class within a group, or a whole group.
    drifts : bool
        Whether the targets are values that drift, and nothing else ties the trials.
    """

    orders: np.ndarray
    unit: str
    cautions: list[str] = field(default_factory=list)
    widen: float = 1.0
    people: np.ndarray | None = None
    level: str = "trials"
    drifts: bool = False


def choose_scheme(
    targets: np.ndarray,
    groups: np.ndarray,
    folds: list[Split] | None,
    n_permutations: int,
    *,
    onsets: np.ndarray | None = None,
    overlapping: np.ndarray | None = None,
    people: bool = False,
) -> Scheme:
    """Return the permutations of the independent unit.

    ``targets`` holds class indices, or a row of numbers a trial. ``folds`` is None
    where all trials are held out from one fit. ``overlapping`` holds (2, n) pairs that
    share samples, and ``people`` says that the groups are known to be people.
    """
    design = _Design(targets, groups, folds, n_permutations)
    pairs = np.empty((2, 0), int) if overlapping is None else overlapping
    inside = groups[pairs[0]] == groups[pairs[1]]
    if design.share_targets(pairs[:, ~inside]):
        return design.untested(
            "Trials of different groups hold the same samples, as overlapping windows "
            "or copies do, so the score is too high. Give those one group."
        )
    if one_target_a_group(targets, groups):
        return replace(design.whole_groups(people), level="groups")
    if design.share_targets(pairs[:, inside]):
        doubt = "Windows overlap and share their targets, so they are not independent."
    elif in_blocks(targets, groups, onsets):
        doubt = BLOCKS
    else:
        return design.single_trials()
    scheme = design.dependent_trials(doubt, onsets, people)
    stays = (targets[1:] == targets[:-1]).mean() > 0.5
    if doubt == BLOCKS and not design.classify and not stays:
        scheme = scheme if scheme.unit else replace(scheme, cautions=[DRIFT])
        return replace(design.neighbours(onsets) or scheme, drifts=True)
    return replace(scheme, level="classes" if scheme.unit else "trials")


class _Design:
    def __init__(
        self, targets: np.ndarray, groups: np.ndarray, folds: list[Split] | None, n: int
    ) -> None:
        self.targets, self.groups, self.folds, self.n = targets, groups, folds or [], n
        self.classify, self.rng = targets.ndim == 1, np.random.default_rng(0)
        self.members = [np.flatnonzero(groups == g) for g in range(groups.max() + 1)]
        self.first = np.array([rows[0] for rows in self.members])
        self.fold = np.zeros(len(groups), int)
        if folds and not repeats(folds):
            for k, (_, test) in enumerate(folds, start=1):
                self.fold[test] = k

    def share_targets(self, pairs: np.ndarray) -> bool:
        if not self.classify:
            return bool(pairs.size)
        # Flashes of a speller overlap too, but one's label says nothing of the next's.
        return alike(self.targets, pairs, np.zeros_like(self.groups))

    def untested(self, *reasons: str) -> Scheme:
        orders = shuffles(self.fold, self.n, self.rng)
        return self._scheme(orders, "", [" ".join([*reasons, NO_TEST])])

    def single_trials(self) -> Scheme:
        # Within folds where that can be, since those keep their class counts.
        by_fold = self.groups * (self.fold.max() + 1) + self.fold
        for strata in (by_fold, self.groups):
            if self._enough(self.targets, strata):
                unit = "trials" + " within their groups" * bool(self.groups.any())
                return self._scheme(shuffles(strata, self.n, self.rng), unit)
        return self.untested(f"{len(self.groups)} trials are too few to reach 0.05.")

    def neighbours(self, onsets: np.ndarray | None) -> Scheme | None:
        """Values drift, so only trials that lie close together change places."""
        by_fold = self.groups * (self.fold.max() + 1) + self.fold
        strata = neighbourhoods(self.targets, by_fold, onsets)
        if strata is None or not self._enough(self.targets, strata):
            return None
        return self._scheme(shuffles(strata, self.n, self.rng), "neighbouring trials")

    def whole_groups(self, people: bool) -> Scheme:
        """Each group takes another's targets, trial by trial."""
        own, n_groups = self.targets[self.first], len(self.first)
        what = "people" if people else "groups"
        if self._splits_groups():
            return self.untested(
                "Trials of one group are both trained and tested on, and each group is "
                "a block with its own targets, so the score may only tell the groups "
                "apart. Record several groups of each class, and hold them out whole."
            )
        for strata in (self.fold[self.first], np.zeros(n_groups, int)):
            if self._enough(own, strata):
                break
        else:
            return self.untested(
                f"{n_groups} {what} are too few to reach 0.05: each is one block with "
                "its own targets, and counts once."
            )
        swaps = shuffles(strata, self.n, self.rng)
        sizes = np.bincount(self.groups)
        starts, listed = np.cumsum(sizes) - sizes, np.concatenate(self.members)
        position = np.argsort(listed) - starts[self.groups]
        others = swaps[:, self.groups]
        orders = listed[starts[others] + position % sizes[others]]
        cautions = []
        if not people and in_blocks(own, np.zeros(n_groups, int)):
            cautions.append(
                "The groups come in blocks of one target. That is harmless if they are "
                "people; if they are stretches of one recording, slow drift can pass "
                "for an effect, and the p-values do not hold."
            )
        scored_as_one = people and one_target_a_group(self.targets, self.groups)
        return self._scheme(orders, f"whole {what}", cautions, scored_as_one)

    def dependent_trials(
        self, doubt: str, onsets: np.ndarray | None, people: bool
    ) -> Scheme:
        """Only groups are independent: each swaps its classes, or takes another's."""
        if not self.groups.any() or self._splits_groups():
            return self.untested(doubt, GIVE_GROUPS)
        if not self.classify:
            return self.whole_groups(people)
        orders = np.empty((self.n, len(self.groups)), np.int32)
        log_count, openers = 0.0, []
        for rows in self.members:
            _, example, index = np.unique(
                self.targets[rows], return_index=True, return_inverse=True
            )
            swaps = shuffles(np.zeros(len(example)), self.n, self.rng)
            orders[:, rows] = rows[example][swaps[:, index]]
            log_count += gammaln(len(example) + 1)
            openers.append(rows[0 if onsets is None else onsets[rows].argmin()])
        if log_count < np.log(MIN_ARRANGEMENTS):
            few = f"{len(self.members)} groups are too few to test on their own."
            return self.untested(doubt, few, GIVE_GROUPS)
        unit = f"the classes within each {'person' if people else 'group'}"
        if np.bincount(self.targets[openers]).max() <= 0.75 * len(openers):
            return self._scheme(orders, unit, [f"{doubt} Each group counts once."])
        ordered = "One class nearly always comes first, so time alone may be decoded."
        if people:
            return self._scheme(orders, unit, [f"{doubt} {ordered}"])
        return self.untested(doubt, ordered)

    def _splits_groups(self) -> bool:
        groups = self.groups
        return any(np.isin(groups[a], groups[b]).any() for a, b in self.folds)

    def _enough(self, targets: np.ndarray, strata: np.ndarray) -> bool:
        """Tell whether shuffling within strata can give enough different targets."""
        log_count = gammaln(np.bincount(strata) + 1).sum()
        if self.classify:
            cells = np.unique(np.stack([strata, targets]), axis=1, return_counts=True)
            log_count -= gammaln(cells[1] + 1).sum()
        return bool(log_count >= np.log(MIN_ARRANGEMENTS))

    def _scheme(
        self,
        orders: np.ndarray,
        unit: str,
        cautions: list[str] | None = None,
        scored_as_one: bool = False,
    ) -> Scheme:
        return Scheme(
            np.vstack([np.arange(len(self.groups)), orders]).astype(np.int32),
            unit,
            cautions or [],
            CROSS_VALIDATED if len(self.folds) > 1 else 1.0,
            self.groups if scored_as_one else None,
        )
