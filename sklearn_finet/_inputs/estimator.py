"""What every estimator of trials has in common."""

import inspect
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .layout import Layout


class TrialEstimator(BaseEstimator):
    """An estimator of (trials, channels, times). It is fitted once it has a layout."""

    _layout: Layout
    sfreq_: float
    ch_names_: list[str]
    n_features_in_: int

    def _remember(self, layout: Layout) -> None:
        """Mark the estimator as fitted: call it last, when nothing can fail."""
        self._layout = layout
        self.sfreq_ = layout.sfreq
        self.ch_names_ = list(layout.ch_names)
        self.n_features_in_ = len(layout.ch_names)

    def __sklearn_is_fitted__(self) -> bool:
        return "_layout" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A model stored before a parameter existed gets that parameter's default.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                setattr(self, name, parameter.default)
        for name, value in state.items():
            setattr(self, name, value)
