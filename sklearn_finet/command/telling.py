"""What ``finet decode`` prints of a study: the score, the findings and the cautions."""

from typing import TYPE_CHECKING

import pandas as pd

from .._conventions import SCORE_NAMES
from .writing import section

if TYPE_CHECKING:
    from ..study import Study

TRAINED = {
    "within": "each decoded on their own",
    "across": "each decoded from other people",
    "transfer": "each decoded from other people and their own trials",
}


def tell(study: "Study", design: str) -> pd.DataFrame:
    """Print the score, the findings and the cautions; return the findings."""
    section("Score", _score(study, design))
    tables, cautions = [], list(study.cautions)
    found = dict(next(iter(study.signatures.values()), {}))
    if len(found) > 1:
        try:
            found = {"all": study.group_signatures()} | found
        except ValueError as error:  # as with contacts, which differ between people
            cautions.append(f"There is no mean over subjects: {error}")
    for subject, signatures in found.items():
        tables.append(signatures.findings())
        tables[-1].insert(0, "subject", subject)
        if len(found) == 1 or "all" not in found or subject == "all":
            title = (
                "Findings"
                if len(found) == 1 or subject == "all"
                else f"Findings, {subject}"
            )
            section(title, signatures.describe() or ["None."])
            cautions += signatures.cautions
    section("Cautions", dict.fromkeys(cautions))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["subject", "kind"])


def _score(study: "Study", design: str) -> list[str]:
    people, row = study.subjects, study.summary().iloc[0]
    name = SCORE_NAMES.get(study.score_name, study.score_name)
    line = f"Held-out {name} {row.score:.2f}, where chance is {row.chance:.2f}"
    # The test over a cohort cannot reach 0.05 with fewer than five subjects.
    if not pd.isna(row.pvalue) and not (design == "within" and 1 < len(people) < 5):
        line += f" (p = {row.pvalue:.2g})"
    if len(people) == 1:
        return [line, "Folds: " + ", ".join(f"{s:.2f}" for s in study.scores.score)]
    lines = [line, f"{len(people)} subjects, {TRAINED[design]}"]
    if people.chance_pvalue.notna().any():
        lines.append(
            f"Their scores are {people.score.min():.2f} to {people.score.max():.2f}; "
            f"{(people.chance_pvalue <= 0.05).sum()} are above chance by their own test"
        )
    return lines
