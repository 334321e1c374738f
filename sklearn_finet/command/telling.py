"""What ``finet decode`` prints of a study: the score, the findings and the cautions."""

import pandas as pd

from ..report.summary import Summary
from ..study import Study
from .writing import section


def tell(study: Study) -> pd.DataFrame:
    """Print the score, the findings and the cautions; return everyone's findings."""
    summary = Summary.of(study)
    section("Score", [summary.question, *summary.scores])
    for name in summary.first:
        title = "Findings" if len(summary.first) == 1 else f"Findings, {name}"
        section(title, summary.found[name].describe() or ["None."])
    tables = []
    for name, subjects in study.signatures.items():
        mean = (
            {"all": summary.found[name]}
            if name in summary.found and len(subjects) > 1
            else {}
        )
        for subject, signatures in (mean | subjects).items():
            if not summary.found:  # there is no mean over subjects
                section(f"Findings, {subject}", signatures.describe() or ["None."])
            tables.append(signatures.findings())
            tables[-1].insert(0, "subject", subject)
            if len(study.signatures) > 1:
                tables[-1].insert(1, "estimator", name)
    section("Cautions", summary.cautions)
    return pd.concat(tables) if tables else pd.DataFrame(columns=["subject", "kind"])
