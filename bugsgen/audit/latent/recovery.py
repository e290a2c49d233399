"""All that is worked out about one listing, step by step."""

from functools import cached_property

from bugsgen.audit.latent import naming
from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.bounds import Bounds
from bugsgen.audit.latent.cells import corrected
from bugsgen.audit.latent.copies import Copies
from bugsgen.audit.latent.derived import DerivedNodes
from bugsgen.audit.latent.edits import Search
from bugsgen.audit.latent.guards import Guards
from bugsgen.audit.latent.locating import Locator
from bugsgen.audit.latent.pooling import Pooling
from bugsgen.audit.latent.roles import Roles
from bugsgen.audit.latent.sheets import UNDERSTOOD, Sheet
from bugsgen.language.graph import Graph


class Recovery:
    def __init__(self, graph: Graph, *, every: bool = False) -> None:
        search = Search(graph.program.text)
        self.survey, self.faults = corrected(graph, search, every=every)
        self.roles = Roles(self.survey)
        self.locator = Locator(self.roles, search)
        self.pooling = Pooling(self.locator)
        self.bounds = Bounds(self.locator)
        self.faults += [*self.pooling.faults, *self.bounds.faults()]
        self.guards = Guards(self.locator)
        self.derived = DerivedNodes(self.locator)
        self.copies = Copies(self.locator)
        self.faults += [*self.guards.faults, *self.copies.faults, *self.derived.faults]

    @cached_property
    def unread(self) -> list[Sheet]:
        """The tables that are, or may be, those of a latent class model, and have no reference."""
        is_latent = any(sheet.mixture for sheet in self.survey.sheets)
        return [
            sheet
            for sheet in self.survey.sheets
            if sheet.verdict not in UNDERSTOOD and (sheet.mixture or (is_latent and self._is_related(sheet)))
        ]

    def _is_related(self, sheet: Sheet) -> bool:
        """Whether a table is a multinomial, or has a parameter of the others."""
        atoms = {atom for cell in sheet.cells for atom in poly.atoms(cell)}
        elements = set(map(self.survey.symbols.element, atoms))
        is_status = sheet.table.node.targets[0] in self.roles.in_likelihood
        return sheet.table.node.family == "dmulti" or not (
            is_status or elements.isdisjoint(self.roles.accuracies)
        )

    def has_assumed_tests(self, sheet: Sheet) -> bool:
        """Whether the number of tests is itself a stand-in."""
        elements = (self.survey.symbols.element(atom) for test in sheet.model.tests for atom in test.atoms())
        return sheet.table.kind == "subject" and any(
            e and e.name in self.survey.graph.assumed_shapes for e in elements
        )

    def is_replicate(self, sheet: Sheet) -> bool:
        """Whether counts are predicted: the data have others and not these, or they repeat an earlier draw."""
        graph, node = self.survey.graph, sheet.table.node
        if sheet.table.kind != "counts":
            return False
        if self._has_counts:
            return node.targets[0].name not in graph.data
        first = self._first_with[tuple(sheet.table.slots)].table.node
        is_used = node.targets[0] in graph.children or naming.is_prediction(node.targets[0])
        return first is not node and first.arguments[1:] == node.arguments[1:] and is_used

    @cached_property
    def _has_counts(self) -> bool:
        tables = (sheet.table for sheet in self.survey.sheets if sheet.table.kind == "counts")
        return any(table.observed[0].name in self.survey.graph.data for table in tables)

    @cached_property
    def _first_with(self) -> dict[tuple[object, ...], Sheet]:
        return {tuple(sheet.table.slots): sheet for sheet in reversed(self.survey.sheets)}
