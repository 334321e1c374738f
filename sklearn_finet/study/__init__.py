"""Cohort studies, their statistics, and the HTML report."""

from importlib import import_module
from typing import Any

from .result import Study
from .run import run_study

__all__ = ["Study", "run_study", "write_report"]


def __getattr__(name: str) -> Any:
    # The report is built on studies, so it is imported only when it is asked for.
    if name != "write_report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("..report.writing", __name__).write_report


def __dir__() -> list[str]:
    return sorted(__all__)
