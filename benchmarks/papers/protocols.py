"""What each paper did with which dataset, and the mean scores that it reports."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from benchmarks.papers import decoders
from benchmarks.papers.data import HIGH_GAMMA_MOTOR, LEE_MOTOR, Tracking, Trials
from benchmarks.papers.splits import HandsOfEachSession, Holdout, TenthAtRandom

SCRATCH, TRANSFER = "fewer trials", "after the other subjects"


@dataclass(frozen=True)
class Protocol:
    """One call of ``run_study``, whose further arguments are ``study``."""

    paper: str
    data: Trials | Tracking
    scenario: str
    decoders: Callable[[], dict]
    study: dict
    published: dict[str, float] = field(default_factory=dict)


def protocols(simulated=False):
    """Return all protocols; ``simulated`` shortens the longest series."""
    return [
        *_finet(),
        *_sinc(),
        *_eeg_itnet(),
        *_ms_sinc(simulated),
        *_newaxovo(simulated),
    ]


def _finet():
    """Borra and Magosso (2025), section 2.2 and table 2."""
    table = {
        "FINet, sinc": (0.714, 0.841, 0.767, 0.652),
        "FINet, morlet": (0.704, 0.834, 0.760, 0.657),
        "FINet, gaussian": (0.712, 0.829, 0.770, 0.657),
        "Sinc-EEGNet": (0.621, 0.735, 0.743, 0.575),
        "WaSFCNN": (0.626, 0.778, 0.753, 0.616),
        "EEGNet": (0.578, 0.755, 0.720, 0.613),
        "ShallowConvNet": (0.582, 0.760, 0.743, 0.643),
        "DeepConvNet": (0.518, 0.699, 0.761, 0.586),
        "EEG-ITNet": (0.599, 0.777, 0.771, 0.618),
        "EEG-Inception": (0.486, 0.697, 0.750, 0.615),
        "EEGConformer": (0.576, 0.718, 0.749, 0.664),
    }
    datasets = "BNCI2014-001", "BNCI2014-001", "BNCI2014-004", "Lee2019-MI"
    for column, dataset in enumerate(datasets):
        hands = column == 1
        yield Protocol(
            "finet",
            Trials(dataset, 125, (0, 4), (4, 40), "sessions"),
            "the two hands" if hands else "within",
            partial(decoders.finet, hands),
            {"cv": HandsOfEachSession() if hands else None},
            _column(table, column),
        )


def _sinc():
    """Borra, Fantozzi and Magosso (2020), section 2.2 and tables 3 and 4."""
    table = {
        "Sinc-ShallowNet": (0.728, 0.912),
        "FBCSP+rLDA": (0.675, 0.860),
        "EEGNet": (0.660, 0.885),
        "ShallowConvNet": (0.716, 0.939),
        "DeepConvNet": (0.505, 0.884),
    }
    imagery = Trials("BNCI2014-001", 250, (0.5, 2.5), (4, 38), "first session", True)
    execution = Trials(
        *("Schirrmeister2017", 250, (-0.5, 4), (4, None), "first run"),
        causal=True,
        reject=800e-6,
        channels=HIGH_GAMMA_MOTOR,
    )
    for column, (data, *limits) in enumerate(
        [(imagery, 38, 37), (execution, 125, 121)]
    ):
        make, scores = (
            partial(decoders.sinc_shallownet, *limits),
            _column(table, column),
        )
        yield Protocol(
            "sinc-shallownet", data, "within", make, {"cv": Holdout()}, scores
        )


def _eeg_itnet():
    """Salami, Andreu-Perez and Gillmeister (2022), tables II to V."""
    table = {  # within, across and fine-tuned, on each dataset
        "EEG-ITNet": (0.7674, 0.6944, 0.7874, 0.7191, 0.7352, 0.7619),
        "EEGNet": (0.7369, 0.6404, 0.7392, 0.6961, 0.7120, 0.7404),
        "EEG-TCNet": (0.7454, 0.6512, 0.7581, 0.6835, 0.7083, 0.7385),
        "EEG-Inception": (0.7350, 0.6354, 0.7504, 0.6930, 0.7115, 0.7511),
    }
    first = Trials("BNCI2014-001", 125, (0, 3), None, "first session", standardise=True)
    lee = replace(first, dataset="Lee2019-MI", groups="first run", channels=LEE_MOTOR)
    for start, data in (0, first), (3, lee):
        within, across, tuned = (_column(table, start + i) for i in range(3))
        study = {"cv": Holdout()}
        yield Protocol("eeg-itnet", data, "within", decoders.eeg_itnet, study, within)
        yield Protocol(
            *("eeg-itnet", data, TRANSFER, partial(decoders.eeg_itnet, across=True)),
            study | {"design": "transfer", "calibration": [0]},
            tuned | {f"{name} [0 trials]": score for name, score in across.items()},
        )


def _ms_sinc(simulated):
    """Borra et al. (2023), section 2.4. It gives its scores only in figures."""
    study = {"cv": Holdout(), "scoring": "r"}
    if not simulated:
        make = partial(decoders.ms_sinc, ["px", "vx"])
        yield Protocol("ms-sinc", Tracking("iackd"), "within", make, study)
    data, make = (
        Tracking("pursuit"),
        partial(decoders.ms_sinc, ["px", "py", "vx", "vy"]),
    )
    yield Protocol("ms-sinc", data, "within", make, study)
    counts = [2] if simulated else [2, 4, 6, 8, 10, 20, 30, 40]
    for scenario, options in {
        SCRATCH: {"calibration": counts},
        TRANSFER: {"design": "transfer", "calibration": [0, *counts]},
    }.items():
        alone = partial(make, alone=True)
        yield Protocol("ms-sinc", data, scenario, alone, study | options)


def _newaxovo(simulated):
    """Alfeo et al., section 4 and tables 2 and 5, whose split is at random."""
    baselines = ("NEWAXOVO", "GPC", "KNN", "MLP", "TREE", "DRCW-OVO", "Unweighted OVO")
    n_splits = 2 if simulated else 10
    for features, kappas in {
        "band power": (0.879, 0.529, 0.588, 0.535, 0.428, 0.866, 0.835),
        "other features": (0.746, 0.200, 0.432, 0.177, 0.307),
    }.items():
        data = Trials("BNCI2014-001", 250, (-0.5, 4.5), None, "sessions")
        for by_trial, split in (True, "by trial"), (False, "at random (leaks)"):
            yield Protocol(
                "newaxovo",
                replace(data, features=features),
                f"{features}, windows split {split}",
                decoders.newaxovo,
                {"cv": TenthAtRandom(by_trial, n_splits), "scoring": "kappa"},
                {} if by_trial else dict(zip(baselines, kappas, strict=False)),
            )


def _column(table, column):
    return {name: row[column] for name, row in table.items()}
