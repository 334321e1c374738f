"""The read-outs of appendix C of the MS-Sinc-ShallowNet paper, as tables.

They start from ``filter_sensitivity``, its filter relevance (equation C.1). Each takes
the ``Signatures`` of one ``MSSincRegressor`` or, for the mean over subjects, a dict or
list of them or a ``Study``.
"""

from ..inference.saliency import (
    band_saliency,
    cluster_saliency,
    spatial_saliency,
    spectral_saliency,
)

__all__ = ["band_saliency", "cluster_saliency", "spatial_saliency", "spectral_saliency"]
