"""Generate, fit and audit Bayesian latent class (Hui-Walter) models in the BUGS language.

The names in `__all__` are the public interface. Everything in the sub-packages is internal.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from bugsgen.version import __version__

if TYPE_CHECKING:  # for editors and type checkers
    from bugsgen.analysis.checking import Check as Check
    from bugsgen.analysis.checking import check as check
    from bugsgen.analysis.comparison import Comparison as Comparison
    from bugsgen.analysis.comparison import compare as compare
    from bugsgen.analysis.fitting import fit as fit
    from bugsgen.analysis.goodness import GoodnessOfFit as GoodnessOfFit
    from bugsgen.analysis.planning import plan as plan
    from bugsgen.analysis.planning_result import Planning as Planning
    from bugsgen.analysis.result import Fit as Fit
    from bugsgen.analysis.run import run as run
    from bugsgen.analysis.sensitivity import Sensitivity as Sensitivity
    from bugsgen.analysis.sensitivity import sensitivity as sensitivity
    from bugsgen.analysis.simulation import simulate as simulate
    from bugsgen.analysis.store import load as load
    from bugsgen.analysis.summarize import summarize as summarize
    from bugsgen.audit.findings import Finding as Finding
    from bugsgen.audit.result import Audit as Audit
    from bugsgen.audit.result import audit as audit
    from bugsgen.audit.study.against import audit_against as audit_against
    from bugsgen.audit.study.impact import audit_impact as audit_impact
    from bugsgen.audit.study.importing import import_listing as import_listing
    from bugsgen.data.init import init as init
    from bugsgen.data.public import from_counts as from_counts
    from bugsgen.data.public import read_data as read_data
    from bugsgen.errors import BugsgenError as BugsgenError
    from bugsgen.errors import BugsgenWarning as BugsgenWarning
    from bugsgen.generate.code import Code as Code
    from bugsgen.generate.code import generate as generate
    from bugsgen.reference_models.examples import example as example
    from bugsgen.report.document import report as report
    from bugsgen.report.plots import plot as plot
    from bugsgen.spec.dependence import Covariance as Covariance
    from bugsgen.spec.dependence import Parallel as Parallel
    from bugsgen.spec.dependence import RandomEffect as RandomEffect
    from bugsgen.spec.dependence import Series as Series
    from bugsgen.spec.diagnostic import Test as Test
    from bugsgen.spec.prevalence import Herds as Herds
    from bugsgen.spec.prevalence import Regression as Regression
    from bugsgen.spec.priors import Beta as Beta
    from bugsgen.spec.priors import Normal as Normal
    from bugsgen.spec.priors import Uniform as Uniform
    from bugsgen.spec.study import Spec as Spec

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
