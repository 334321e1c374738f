"""The stacked model of ``SignatureClassifier`` and ``SignatureRegressor``.

docs/decoder.md gives the method, with its equations and references.
"""
