"""The jobs that make a study's effect maps, once for all decoders with one view."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ..effects.mapping import Measured, map_of_cohort
from . import maps
from .gathering import Results
from .maps import View
from .result import EVERYONE
from .schedule import Job, Task
from .workers import Shared

STEP = "effect map"
UNLIKE = (
    "The subjects' trials differ in length, frequencies, classes or channels, so the "
    "cohort has no effect map. Read each subject's own findings."
)


@dataclass
class Mapper:
    """Adds maps to the ``results``. ``views`` are the decoders' views, by name."""

    results: Results
    for_cohort: bool
    _people: dict[str, dict[str, Measured]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    def subject(
        self, name: str, case: Shared, views: dict[str, View], rows: np.ndarray
    ) -> Job:
        """Map some rows of a case, which are one subject's."""
        distinct = list(dict.fromkeys(views.values()))
        given = {"case": case, "rows": rows, "for_cohort": self.for_cohort}
        found = yield [
            Task(k, maps.of_subject, given | {"view": v})
            for k, v in enumerate(distinct)
        ]
        for decoder, view in views.items():
            mapped = found[distinct.index(view)]
            outcome = self.results.outcomes[decoder].get(name)
            if self.results.works(mapped, [name], STEP) and mapped and outcome:
                if outcome.signatures is not None:
                    outcome.signatures = replace(
                        outcome.signatures, effect_map=mapped.effects
                    )
                if mapped.person is not None:
                    self._people[decoder][name] = mapped.person

    def across(self, case: Shared, views: dict[str, View]) -> list[Job]:
        """Map pooled people: each on their own if that can be, and else all at once."""
        rows, people = case.value.tested, case.value.data.groups
        if not maps.each_has_a_map(case.value.targets, case.value.plain, rows):
            return [self._pooled(case, views, rows)]
        return [
            self.subject(name, case, views, rows[people[rows] == name])
            for name in dict.fromkeys(people[rows].tolist())
        ]

    def _pooled(self, case: Shared, views: dict[str, View], rows: np.ndarray) -> Job:
        for view in dict.fromkeys(views.values()):
            given = {"case": case, "view": view, "rows": rows}
            [found] = yield [Task(0, maps.of_pooled, given)]
            if self.results.works(found, [EVERYONE], STEP) and found:
                self.results.maps |= {d: found for d in views if views[d] == view}

    def cohort(self) -> Job:
        """Combine the subjects' maps, in the order of the subjects."""
        done = {}
        for decoder, own in self._people.items():
            people = [own[name] for name in self.results.subjects if name in own]
            if len(people) < 2:
                continue
            if (key := tuple(map(id, people))) not in done:
                [done[key]] = yield [Task(0, map_of_cohort, {"people": people})]
            if done[key] is None:
                self.results.notes.append(UNLIKE)
            elif self.results.works(done[key], [EVERYONE], STEP):
                self.results.maps[decoder] = done[key]
