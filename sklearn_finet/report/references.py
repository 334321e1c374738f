"""The decoders' descriptions, and the works that the methods paragraph cites."""

from collections.abc import Sequence

STACK = (
    "a stack of decoders of phase-locked activity and of band power, whose weights "
    "were chosen within the training trials"
)
# By the start of an estimator's description: what it is, and its references' keys.
DECODERS: dict[str, tuple[str, Sequence[str]]] = {
    "SignatureClassifier": (f"SignatureClassifier, {STACK}", ["finet", "riemann"]),
    "SignatureRegressor": (f"SignatureRegressor, {STACK}", ["finet", "riemann"]),
    "RiemannClassifier": (
        "logistic regression in the tangent space of xDAWN or 8 to 32 Hz covariances, "
        "chosen within the training trials, from pyRiemann",
        ["riemann"],
    ),
    "RiemannRegressor": (
        "ridge regression in the tangent space of 8 to 32 Hz covariances, from "
        "pyRiemann",
        ["riemann"],
    ),
    "FINetClassifier": ("FINet", ["finet"]),
    "SincShallowNetClassifier": ("Sinc-ShallowNet", ["sinc"]),
    "EEGITNetClassifier": ("EEG-ITNet", ["itnet"]),
    "FBCSPClassifier": ("filter-bank CSP with shrinkage LDA", ["sinc"]),
    "MSSincRegressor": ("MS-Sinc-ShallowNet", ["ms_sinc"]),
    "PLSUKFRegressor": ("PLS with an unscented Kalman filter", ["ms_sinc"]),
}
REFERENCES = {
    "finet": ("Borra and Magosso 2025", "10.1016/j.cmpb.2025.109008"),
    "sinc": ("Borra, Fantozzi and Magosso 2020", "10.1016/j.neunet.2020.05.032"),
    "itnet": (
        "Salami, Andreu-Perez and Gillmeister 2022",
        "10.1109/ACCESS.2022.3161489",
    ),
    "ms_sinc": ("Borra et al. 2023", "10.1016/j.compbiomed.2023.107323"),
    "riemann": ("Barachant et al. 2012", "10.1109/TBME.2011.2172210"),
    "patterns": ("Haufe et al. 2014", "10.1016/j.neuroimage.2013.10.067"),
    "maximum": ("Nichols and Holmes 2002", "10.1002/hbm.1058"),
    "clusters": ("Maris and Oostenveld 2007", "10.1016/j.jneumeth.2007.03.024"),
    "mne": ("Gramfort et al. 2013", "10.3389/fnins.2013.00267"),
    "time": ("Grootswagers, Wardle and Carlson 2017", "10.1162/jocn_a_01068"),
    "matrix": ("King and Dehaene 2014", "10.1016/j.tics.2014.01.002"),
    "prevalence": ("Ince et al. 2021", "10.7554/eLife.62461"),
    "predictions": ("Dinga et al. 2020", "10.1101/2020.08.17.255034"),
    "conditional": ("Berrett et al. 2020", "10.1111/rssb.12340"),
    "features": ("Snoek, Miletić and Scholte 2019", "10.1016/j.neuroimage.2018.09.074"),
    "residuals": ("Winkler et al. 2014", "10.1016/j.neuroimage.2014.01.060"),
    "eyes": ("Gratton, Coles and Donchin 1983", "10.1016/0013-4694(83)90135-9"),
}
