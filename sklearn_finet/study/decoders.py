"""The decoders that a study or the command knows by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from .._inputs.parameters import check_option

# Each name's module, classifier and regressor of one value a trial.
NAMED = {
    "signature": ("..", "SignatureClassifier", "SignatureRegressor"),
    "finet": ("..", "FINetClassifier", None),
    "sinc": ("..", "SincShallowNetClassifier", None),
    "itnet": ("..", "EEGITNetClassifier", None),
    "fbcsp": ("..", "FBCSPClassifier", None),
    "riemann": ("..questions.riemann", "RiemannClassifier", "RiemannRegressor"),
}


def named_decoder(name: str, values: bool) -> Any:
    """Return the named classifier or, if the target holds ``values``, the regressor."""
    check_option("decoder", name, NAMED)
    module, classifier, regressor = NAMED[name]
    if (chosen := regressor if values else classifier) is None:
        raise ValueError(
            f"The target is a number, and the decoder {name} only tells classes apart. "
            "Use signature or riemann."
        )
    return getattr(import_module(module, __package__), chosen)()


def by_name(estimators: Any, values: bool) -> dict[str, Any]:
    """Return ``run_study``'s estimators as a dict, with names made into estimators."""
    if isinstance(estimators, str):
        estimators = [estimators]
    if isinstance(estimators, list | tuple) and all(
        isinstance(e, str) for e in estimators
    ):
        estimators = {name: name for name in estimators}
    if not isinstance(estimators, Mapping):
        estimators = {type(estimators).__name__: estimators}
    return {
        name: named_decoder(given, values) if isinstance(given, str) else given
        for name, given in estimators.items()
    }
