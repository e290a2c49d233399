"""One model under audit: what its rules may read, and how they report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bugsgen.audit.findings import Severity
from bugsgen.audit.listing import Listing, Span
from bugsgen.audit.registry import Rule


@dataclass
class Report:
    """A finding in the making. Its spans are offsets into the listing's text."""

    rule: Rule
    severity: Severity
    span: Span
    message: str
    fix: str
    replacements: list[tuple[Span, str]]


@dataclass
class Context:
    listing: Listing
    program: Any
    graph: Any = None
    data: Mapping[str, np.ndarray] = field(default_factory=dict)
    latent_class: bool = False
    reports: list[Report] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    skips: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return self.listing.text

    def line(self, offset: int) -> int:
        """The line of the user's file, for a message that points at another statement."""
        return self.listing.line(offset)

    def report(
        self,
        rule: Rule,
        span: Span,
        message: str,
        fix: str,
        *,
        replace: tuple[Span, str] | None = None,
        severity: Severity | None = None,
    ) -> None:
        """Report a finding, with its caret under `span`. Give `replace` only where the repair is certain."""
        replacements = [replace] if replace else []
        self.reports.append(Report(rule, severity or rule.severity, span, message, fix, replacements))

    def errors_in(self, span: Span) -> list[Report]:
        """The errors reported so far that start inside `span`."""
        return [
            report
            for report in self.reports
            if report.severity == "error" and span[0] <= report.span[0] <= span[1]
        ]

    def supply(self, span: Span, replacement: str, fix: str) -> bool:
        """Give the errors already reported inside `span` this repair of it. False if there are none."""
        errors = self.errors_in(span)
        for report in errors:
            report.fix, report.replacements = fix, [(span, replacement)]
        return bool(errors)

    def withdraw(self, span: Span, *names: str) -> None:
        """Take back the findings of the named rules inside `span`, where a better one explains them."""
        self.reports = [
            report
            for report in self.reports
            if not (report.rule.name in names and span[0] <= report.span[0] <= span[1])
        ]

    def checked(self, what: str) -> None:
        if what not in self.checks:
            self.checks.append(what)

    def skipped(self, what: str, why: str) -> None:
        if f"{what}: {why}" not in self.skips:
            self.skips.append(f"{what}: {why}")
