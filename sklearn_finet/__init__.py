"""Interpretable EEG decoders: which rhythm, where on the scalp and when."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from ._storage import load, save
    from .baselines.fbcsp import FBCSPClassifier
    from .baselines.pls_ukf import PLSUKFRegressor
    from .decoding.eeg_itnet import EEGITNetClassifier
    from .decoding.finet import FINetClassifier
    from .decoding.module import ModuleClassifier, ModuleRegressor
    from .decoding.ms_sinc import MSSincRegressor
    from .decoding.signature import SignatureClassifier
    from .decoding.signature_regressor import SignatureRegressor
    from .decoding.sinc_shallow import SincShallowNetClassifier
    from .ensemble.newaxovo import NEWAXOVOClassifier
    from .features.band_power import BandPower
    from .features.extractor import SignatureExtractor
    from .signatures.record import Signatures

# Imported on first use, so that nobody waits for a library that they do not need.
_HOMES = {
    "BandPower": ".features.band_power",
    "EEGITNetClassifier": ".decoding.eeg_itnet",
    "FBCSPClassifier": ".baselines.fbcsp",
    "FINetClassifier": ".decoding.finet",
    "MSSincRegressor": ".decoding.ms_sinc",
    "ModuleClassifier": ".decoding.module",
    "ModuleRegressor": ".decoding.module",
    "NEWAXOVOClassifier": ".ensemble.newaxovo",
    "PLSUKFRegressor": ".baselines.pls_ukf",
    "SignatureClassifier": ".decoding.signature",
    "SignatureExtractor": ".features.extractor",
    "SignatureRegressor": ".decoding.signature_regressor",
    "Signatures": ".signatures.record",
    "SincShallowNetClassifier": ".decoding.sinc_shallow",
    "load": "._storage",
    "save": "._storage",
}

__all__ = [
    "BandPower",
    "EEGITNetClassifier",
    "FBCSPClassifier",
    "FINetClassifier",
    "MSSincRegressor",
    "ModuleClassifier",
    "ModuleRegressor",
    "NEWAXOVOClassifier",
    "PLSUKFRegressor",
    "SignatureClassifier",
    "SignatureExtractor",
    "SignatureRegressor",
    "Signatures",
    "SincShallowNetClassifier",
    "load",
    "save",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
