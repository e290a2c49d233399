"""Generate, fit and audit Bayesian latent class (Hui-Walter) models in the BUGS language.

The names in `__all__` are the public interface. Everything in the sub-packages is internal.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

from bugsgen.version import __version__

# Public name -> its module. Loaded on first use, so that a command pays only for what it needs.
_PUBLIC = {
    "BugsgenError": "errors",
    "BugsgenWarning": "errors",
    "Beta": "spec.priors",
    "Normal": "spec.priors",
    "Uniform": "spec.priors",
    "Test": "spec.diagnostic",
    "Covariance": "spec.dependence",
    "RandomEffect": "spec.dependence",
    "Parallel": "spec.dependence",
    "Series": "spec.dependence",
    "Herds": "spec.prevalence",
    "Regression": "spec.prevalence",
    "Spec": "spec.study",
    "read_data": "data.public",
    "from_counts": "data.public",
    "init": "data.init",
    "Fit": "analysis.result",
    "fit": "analysis.fitting",
    "check": "analysis.checking",
    "Check": "analysis.checking",
    "GoodnessOfFit": "analysis.goodness",
    "plan": "analysis.planning",
    "Planning": "analysis.planning_result",
    "simulate": "analysis.simulation",
    "compare": "analysis.comparison",
    "Comparison": "analysis.comparison",
    "sensitivity": "analysis.sensitivity",
    "Sensitivity": "analysis.sensitivity",
    "load": "analysis.store",
    "Code": "generate.code",
    "generate": "generate.code",
    "run": "analysis.run",
    "summarize": "analysis.summarize",
    "plot": "report.plots",
    "report": "report.document",
    "audit": "audit.result",
    "Audit": "audit.result",
    "Finding": "audit.findings",
    "audit_against": "audit.study.against",
    "audit_impact": "audit.study.impact",
    "import_listing": "audit.study.importing",
    "example": "reference_models.examples",
}

__all__ = ["__version__", *_PUBLIC]


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'bugsgen' has no attribute {name!r}")
        return getattr(importlib.import_module(f"bugsgen.{_PUBLIC[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # `generate`, `audit` and `report` are functions and sub-packages. Importing a sub-package
        # binds it here, which would hide the function.
        if not (name in _PUBLIC and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted(__all__)


sys.modules[__name__].__class__ = _Package
