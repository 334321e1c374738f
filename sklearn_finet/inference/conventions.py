"""The significance level, and how scores and p-values are written."""

ALPHA = 0.05
SCORE_NAMES = {"roc_auc": "AUC", "balanced_accuracy": "balanced accuracy"}


def score_text(name: str) -> str:
    """Write a metric's name as it stands in a sentence, such as "AUC"."""
    return SCORE_NAMES.get(name, name)


def p_text(pvalue: float) -> str:
    """Write a p-value as "p = 0.012". It is never rounded to zero, or down to 0.05."""
    if pvalue < 0.001 - 1e-9:
        return "p < 0.001"
    return f"p = {max(pvalue, 0.051) if pvalue > ALPHA else pvalue:.3f}"
