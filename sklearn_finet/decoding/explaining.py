"""How a network classifier hands over its evidence."""

from typing import Any

import numpy as np
import torch

from .._inputs.bands import in_passband
from .._inputs.chunks import chunks
from .._inputs.labels import read_known_labels
from .._inputs.layout import Layout
from ..nn.banks import BandBank
from ..nn.network import Readout
from ..signatures import readouts
from ..signatures.evidence import Evidence
from ..signatures.spectra import N_FREQS
from ..training.loop import Examples, Net, diverged
from .classifier import NetworkClassifier
from .explained import Explained, training_signatures


class ExplainedNetwork(Explained, NetworkClassifier):
    """A classifier whose module is a ``nn.network.Network``."""

    def evidence(self, X: Any, y: Any = None) -> Evidence:
        """Return what each source adds to each logit, from one pass over the trials.

        Labels serve only those of the papers' read-outs that need them.
        """
        trials = self._read(X)
        labels = None
        if y is not None:
            labels = read_known_labels(y, len(trials.data), self.classes_)
        evidence = self._evidence(
            self.module_, trials.data, labels, trials.layout, self.classes_
        )
        if len(lost := np.flatnonzero(~np.isfinite(evidence.logits).all(axis=1))):
            raise ValueError(
                f"The network's output for trial {lost[0]} is not finite. Check that "
                "trial for huge values."
            )
        return evidence

    @property
    def intercept_(self) -> np.ndarray:
        """The part of each class's logit that no source contributes, (classes,)."""
        with torch.no_grad():
            return self.module_.intercept().cpu().numpy().copy()

    def activations(self, X: Any) -> np.ndarray:
        """Return each source's activation in each window, (trials, features)."""
        features = self._apply("features", X)
        return features.reshape(len(features), -1)

    def activation_names(self) -> list[str]:
        """Return names such as ``8.0-12.0Hz_source12_1.250s``: band, source and time.

        A free kernel has no passband, so it is named after its peak, as ``10.5Hz``.
        """
        found = self.signatures_
        if found.passbands is None:
            peaks = found.freqs[found._field("kernel_spectra").argmax(axis=1)]
            bands = [f"{peak:.1f}Hz" for peak in peaks]
        else:
            bands = [f"{low:.1f}-{high:.1f}Hz" for low, high in found.passbands]
        return [
            f"{band}_source{source}_{time:.3f}s"
            for source, band in enumerate(np.repeat(bands, self.module_.front.depth))
            for time in found.times
        ]

    def _learned(
        self, net: Net, train: Examples, layout: Layout, classes: np.ndarray
    ) -> dict[str, Any]:
        labels = train.y.numpy()
        evidence = self._evidence(net.module_, train.X.numpy(), labels, layout, classes)
        if not np.isfinite(evidence.logits).all():
            raise diverged("the outputs are no longer finite")
        return {"signatures_": training_signatures(evidence, labels)}

    @torch.no_grad()
    def _evidence(
        self, module: Any, data: np.ndarray, labels: Any, layout: Layout, classes: Any
    ) -> Evidence:
        front, centres = module.eval().front, module.centres().double().cpu().numpy()
        additive = isinstance(module.dense, Readout)
        shape = len(data), len(classes), front.n_sources, len(centres)
        terms, logits = np.empty(shape, np.float32), np.empty(shape[:2])
        for rows in chunks(len(data), max(data[0].size, terms[0].size)):
            x = torch.from_numpy(data[rows]).to(front.spatial.device)
            part = module.terms(x)
            total = part.sum((2, 3)) + module.intercept() if additive else module(x)
            terms[rows], logits[rows] = part.cpu().numpy(), total.cpu().numpy()
        freqs = np.linspace(module.fmin, module.fmax, N_FREQS)
        fields = read_weights(module, freqs)
        if labels is not None:
            fields |= self._readouts(module, freqs, data, labels)
        return Evidence(
            logits=logits,
            terms=terms,
            times=layout.tmin + centres / module.sfreq,
            filters=fields["spatial_filters"].reshape(front.n_sources, -1),
            kernels=front.bank().cpu().numpy().repeat(front.depth, axis=0),
            evoked=np.zeros(front.n_sources, bool),
            trials=data,
            sfreq=module.sfreq,
            fmin=module.fmin,
            fmax=module.fmax,
            classes=classes,
            layout=layout,
            readouts=fields,
        )

    def _readouts(
        self, module: Any, freqs: np.ndarray, data: np.ndarray, labels: np.ndarray
    ) -> dict[str, Any]:
        """Return the fields of ``Signatures`` that only this network has."""
        return {}


def read_weights(module: Any, freqs: np.ndarray) -> dict[str, Any]:
    """Return the fields of ``Signatures`` that the front end's weights alone give."""
    bank = module.front.bank
    filters = module.front.spatial.detach().cpu().numpy().copy()
    if not isinstance(bank, BandBank):
        return {"spatial_filters": filters}
    passbands = bank.passbands().detach().cpu().double().numpy()
    inside, counts = in_passband(freqs, passbands), np.ones(len(passbands))
    if getattr(module, "fixed_norms", False):
        # After a CSP start the gates choose among the bands, which then hardly move.
        counts = (
            module.dense.gate.reshape(len(counts), -1).square().sum(1).cpu().numpy()
        )
    return {
        "spatial_filters": filters,
        "passbands": passbands,
        "frequency_probability": np.average(inside, axis=1, weights=counts),
        "spatial_power": readouts.by_frequency(
            freqs, passbands, np.abs(filters).mean(axis=1)
        ),
    }
