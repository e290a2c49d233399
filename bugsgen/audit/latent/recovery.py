"""All that is worked out about one listing, step by step."""

from functools import cached_property

from bugsgen.audit.latent.bounds import Bounds
from bugsgen.audit.latent.cells import corrected
from bugsgen.audit.latent.derived import DerivedNodes
from bugsgen.audit.latent.edits import Search
from bugsgen.audit.latent.guards import Guards
from bugsgen.audit.latent.locating import Locator
from bugsgen.audit.latent.pooling import Pooling
from bugsgen.audit.latent.roles import Roles
from bugsgen.audit.latent.sheets import Sheet
from bugsgen.language.graph import Graph


class Recovery:
    def __init__(self, graph: Graph) -> None:
        search = Search(graph.program.text)
        self.survey, self.faults = corrected(graph, search)
        self.roles = Roles(self.survey)
        self.locator = Locator(self.roles, search)
        self.pooling = Pooling(self.locator)
        self.bounds = Bounds(self.locator)
        self.faults += [*self.pooling.faults, *self.bounds.faults()]
        self.guards = Guards(self.locator)
        self.derived = DerivedNodes(self.locator)
        self.faults += [*self.guards.faults, *self.derived.faults]

    @cached_property
    def unread(self) -> list[Sheet]:
        """The tables that are, or may be, those of a latent class model, and have no reference."""
        counts = bool(self.roles.sheets) or any(sheet.mixture for sheet in self.survey.sheets)
        return [
            sheet
            for sheet in self.survey.sheets
            if sheet.verdict not in ("exact", "faulty")
            and (
                sheet.mixture
                or (
                    counts
                    and sheet.table.kind != "single"
                    and len(sheet.blank) < len(sheet.cells)
                    and any(map(len, sheet.cells))
                    and sheet.table.node.family == "dmulti"
                )
            )
        ]

    def has_assumed_tests(self, sheet: Sheet) -> bool:
        """Whether the number of tests is itself a stand-in."""
        elements = (self.survey.symbols.element(atom) for test in sheet.model.tests for atom in test.atoms())
        return sheet.table.kind == "subject" and any(
            e and e.name in self.survey.graph.assumed_shapes for e in elements
        )

    def is_replicate(self, sheet: Sheet) -> bool:
        """Whether a draw is a prediction, to judge by the data, or by its having the cells of an earlier draw."""
        graph, table = self.survey.graph, sheet.table
        if any(
            each.table.observed[0].name in graph.data
            for each in self.survey.sheets
            if each.table.kind == "counts"
        ):
            return table.observed[0].name not in graph.data and table.kind == "counts"
        first = self._first_with[tuple(table.slots)]
        return (
            first is not sheet
            and first.table.node.arguments[1:] == table.node.arguments[1:]
            and table.kind == "counts"
        )

    @cached_property
    def _first_with(self) -> dict[tuple[object, ...], Sheet]:
        return {tuple(sheet.table.slots): sheet for sheet in reversed(self.survey.sheets)}
