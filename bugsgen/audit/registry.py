"""The rules of the audit. Each is registered once, beside its code, with its documentation."""

import importlib
import pkgutil
from dataclasses import dataclass
from textwrap import dedent

from bugsgen.audit.findings import Severity


@dataclass(frozen=True)
class Rule:
    name: str
    severity: Severity
    family: str
    what: str
    why: str
    bad: str
    good: str


_RULES: dict[str, Rule] = {}


def rule(name: str, severity: Severity, *, family: str, what: str, why: str, bad: str, good: str) -> Rule:
    """Register a rule. `bad` is a whole file in which it is found, and `good` is that file put right."""
    if name in _RULES:
        raise ValueError(f"The rule {name} is registered twice.")
    prose = (" ".join(text.split()) for text in (what, why))
    code = (dedent(text).strip("\n") + "\n" for text in (bad.rstrip(), good.rstrip()))
    _RULES[name] = Rule(name, severity, family, *prose, *code)
    return _RULES[name]


def find_rule(name: str) -> Rule:
    return _RULES.get(name) or all_rules()[name]


def all_rules() -> dict[str, Rule]:
    """Every rule by its name, wherever in the audit package it is registered."""
    package = importlib.import_module("bugsgen.audit")
    for module in pkgutil.walk_packages(package.__path__, "bugsgen.audit."):
        importlib.import_module(module.name)
    return dict(sorted(_RULES.items()))
