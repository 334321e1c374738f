"""The tangent part's terms over time, against SciPy's matrix logarithm."""

import numpy as np
from parts.planted import planted
from scipy.fft import idct
from scipy.linalg import logm

from sklearn_finet.parts.tangent import TangentPart


def test_the_terms_follow_the_split_of_the_logarithm_over_time():
    X, Y = planted("rhythm")
    part = TangentPart((10, 20), loading=0).fit(X, Y)
    waves = idct(part.spatial_ @ X.coefs[1] * part.gains_, norm="ortho").astype(float)
    n = np.count_nonzero(part.gains_)
    S = waves @ waves.T / n
    H = logm(S) @ np.linalg.inv(S - np.eye(4))
    wanted = (part.directions_ @ H @ waves) * (part.weights_[1] @ waves) / n
    found = part.terms(X.subset([1]), waves.shape[1])[0, 1]
    np.testing.assert_allclose(np.diff(found), np.diff(wanted), atol=1e-5)
