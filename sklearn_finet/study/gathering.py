"""The results of a running study, collected in whatever order they come."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ..effects.records import EffectMap
from .outcomes import Outcome
from .plan import Plan
from .tasks import Answers, Opened
from .timing import Courses
from .workers import Failure


@dataclass
class Results:
    """What has come in: ``outcomes[decoder][subject]``, and the rest by either."""

    subjects: list[str]
    outcomes: dict[str, dict[str, Outcome]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    joint: dict[str, Outcome] = field(default_factory=dict)
    maps: dict[str, EffectMap] = field(default_factory=dict)  # the cohort's
    by_person: bool = False
    # For the methods: what the trials are, what was permuted, and how folds were made.
    facts: dict[str, set[Any]] = field(default_factory=lambda: defaultdict(set))
    erd: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, list[Any]] = field(default_factory=dict)  # of a DataFrame y
    cautions: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    curves: Courses = field(default_factory=Courses)
    matrices: Courses = field(default_factory=Courses)
    confounds: list[dict[str, Any]] = field(default_factory=list)
    # Each person's first target, and the columns that describe the person.
    people: dict[str, tuple[Any, dict[str, Any]]] = field(default_factory=dict)
    # By condition, the subjects who have no trial in it.
    unselected: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    failures: list[tuple[str, str, str]] = field(default_factory=list)

    def works(self, result: Any, subjects: list[str], step: str) -> bool:
        """Tell whether a task gave a result, and list it if not."""
        if isinstance(result, Failure):
            listed = {failure[:2] for failure in self.failures}
            new = [name for name in subjects if (name, step) not in listed]
            self.failures += [(name, step, result.error) for name in new]
        return not isinstance(result, Failure)

    def opened(self, name: str, opened: Opened | None, plan: Plan) -> None:
        """Keep what was found on loading a subject, who may have no selected trial."""
        condition = plan.question.condition
        if opened is None:
            return self.unselected[condition].append(name)
        if plan.design == "across":
            self.people[name] = opened.data.constants()
        if opened.answers is not None:
            self.answered(name, condition, opened.answers)
        if self.works(opened.erd, [name], "ERD") and opened.erd is not None:
            self.erd[name] = opened.erd
        if opened.case is not None:
            self.cautions[name] += opened.case.scheme.cautions
        self.columns[name] = list(getattr(opened.data.y, "columns", ()))

    def answered(self, name: str, condition: str, answers: Answers) -> None:
        """Keep a subject's score over time, confounds and facts."""
        who = {"condition": condition, "subject": name}
        self.confounds += [who | row for row in answers.confounds]
        for key, value in answers.facts.items():
            self.facts[key].add(value)
        if isinstance(answers.curves, Failure):
            self.works(answers.curves, [name], "over time")
            return
        kept = self.curves, self.matrices
        for courses, curve in zip(kept, answers.curves, strict=False):
            courses.add(condition, name, curve)

    def failed(self) -> list[tuple[str, str, str]]:
        """Return the failures in the order of the subjects."""
        place = {name: i for i, name in enumerate(self.subjects)}
        return sorted(self.failures, key=lambda f: (place.get(f[0], len(place)), f))

    def told(self) -> str:
        """Return the first failures, a line each."""
        return "\n".join("  subject {}, {}: {}".format(*f) for f in self.failed()[:10])
