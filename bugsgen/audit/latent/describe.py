"""A recovery as a `Structure`."""

import math
from functools import cache

import numpy as np

from bugsgen.audit.latent import reference, structure
from bugsgen.audit.latent.quantities import SIDE_NAMES
from bugsgen.audit.latent.recovery import Recovery
from bugsgen.audit.latent.sheets import Sheet
from bugsgen.audit.latent.structure import Accuracy, Cell, Constraint, Covariance, Parameter, Prior, Stratum
from bugsgen.language.evaluator import Evaluator
from bugsgen.language.terms import Element, Term


class Describer:
    def __init__(self, recovery: Recovery) -> None:
        self.recovery, self.roles = recovery, recovery.roles
        self.graph, self.symbols = self.roles.graph, self.roles.symbols
        self.constants = Evaluator(self.graph)
        self.populations: dict[Parameter, int] = {}
        self.n_tests = len(set(self.roles.numbers.values()))
        self.accuracy = cache(self._accuracy)

    def structure(self) -> structure.Structure:
        recovery = self.recovery
        sheets = [sheet for sheet in self.roles.sheets if not recovery.is_replicate(sheet)]
        unread = [
            f"The cells of {sheet.table.node.targets[0].name} are not of the usual form."
            for sheet in recovery.unread
        ]
        unread += [
            f"The cells of {table.node.targets[0].name} are too intricate to expand."
            for table in recovery.survey.intricate
        ]
        unread += [
            f"Only the first instances of {node.targets[0].name} are described."
            for node in recovery.survey.finder.passed_over_nodes
        ]
        unread += [
            f"The likelihood of {node.targets[0].name} is not of a usual form."
            for node in self.roles.unread_draws
        ]
        unread += [
            f"The cells of {sheet.table.node.targets[0].name} have weights."
            for sheet in sheets
            if sheet.weighted
        ]
        return structure.Structure(
            self.n_tests,
            tuple(map(self._stratum, sheets)),
            (*recovery.derived.found.values(), *recovery.derived.overall_prevalences()),
            tuple(Constraint(node.targets[0], role) for node, role in recovery.guards.constraints.items()),
            tuple(dict.fromkeys(unread)),
        )

    def _constant(self, term: Term | None) -> float | None:
        value = np.nan if term is None else float(self.constants(term))
        return value if math.isfinite(value) else None

    def _prior(self, element: Element | None) -> Prior | None:
        node = self.graph.node(element) if element else None
        if node is None or node.family is None or self.graph.given(node.targets[0]) is not None:
            return None
        arguments = tuple(self._constant(term) for block in node.arguments for term in block.terms)
        return Prior(node.family, arguments, self._constant(node.lower), self._constant(node.upper))

    def _parameter(self, literal: int | None) -> Parameter:
        if literal is None:
            return Parameter(None, fixed=1.0)
        element = self.symbols.element(literal)
        return Parameter(
            element, bool(literal & 1), element and self.symbols.fixed(element), self._prior(element)
        )

    def _accuracy(self, test: reference.Test, number: int) -> Accuracy:
        base, occasions = self.recovery.pooling.pooled.get(test, (None, 1))
        return Accuracy(
            number,
            self._parameter(test.infected),
            self._parameter(None if test.healthy is None else test.healthy ^ 1),
            self.recovery.guards.kinds.get(test),
            occasions,
            self.accuracy(base, number) if base else None,
        )

    def _covariance(
        self, model: reference.Reference, term: reference.Dependence, element: Element
    ) -> Covariance:
        bounded = self.recovery.bounds.covariances.get(element)
        lower, upper = (
            (kind.replace("wrong", "exact") for kind in bounded.kinds) if bounded else ("other", "other")
        )
        factor = model.multiple(term)
        return Covariance(
            element,
            SIDE_NAMES[term.side],
            tuple(sorted(self.roles.numbers[model.tests[test]] for test in term.signed)),
            "block" if abs(factor) == 1 else "additive",
            factor,
            lower,
            upper,
            self.symbols.fixed(element),
            self._prior(element),
        )

    def _stratum(self, sheet: Sheet) -> Stratum:
        model, table, node = sheet.model, sheet.table, sheet.table.node
        numbers = [self.roles.numbers[test] for test in model.tests]
        prevalence, status = self._prevalence(model.weight)
        covariances = [
            self._covariance(model, term, element)
            for term in model.dependences
            if len(term.covariances) == 1 and (element := self.symbols.element(term.covariances[0]))
        ]
        counts = table.observed if len(table.observed) == len(table.slots) and table.kind != "subject" else ()
        cells = []
        for position, (slot, results) in enumerate(zip(table.slots, model.patterns, strict=True)):
            by_test = {
                number: int(result > 0) for number, result in zip(numbers, results or (), strict=False)
            }
            pattern = tuple(map(by_test.get, range(self.n_tests))) if results else None
            named = slot.term if isinstance(slot.term, Element) else None
            given = tuple(setting for setting in slot.settings if setting[0] in table.observed)
            cells.append(Cell(named, pattern, counts[position] if counts else None, given))
        total = (
            node.arguments[1].terms[0]
            if node.family in ("dmulti", "dbin") and node.arguments[1].terms
            else None
        )
        return Stratum(
            self.populations.setdefault(prevalence, len(self.populations)),
            prevalence,
            tuple(map(self.accuracy, model.tests, numbers)),
            tuple(covariances),
            tuple(cells),
            node.family or "",
            table.observed,
            total if isinstance(total, Element | float) else None,
            status,
            node.assumed or table.tentative,
            node.statement.start,
        )

    def _prevalence(self, weight: int) -> tuple[Parameter, Element | None]:
        """The prevalence, and the latent status if that is what weights the classes."""
        element = self.symbols.element(weight)
        node = self.graph.node(element) if element else None
        if node is None or node.family != "dbern":
            return self._parameter(weight), None
        chance = self.recovery.survey.algebra.expander(()).expand(node.arguments[0].terms[0])
        named = node.arguments[0].terms[0]
        literal = next(iter(chance))[0] if len(chance) == 1 and len(next(iter(chance))) == 1 else None
        if literal is None:
            return Parameter(named if isinstance(named, Element) else None, bool(weight & 1)), element
        return self._parameter(literal ^ (weight & 1)), element
