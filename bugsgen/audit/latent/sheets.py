"""A table with its cells expanded, and with the nearest valid model."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.expansion import Expander
from bugsgen.audit.latent.polynomial import Polynomial
from bugsgen.audit.latent.reference import Reference
from bugsgen.audit.latent.symbols import Symbols
from bugsgen.audit.latent.tables import Settings, Slot, Table
from bugsgen.language.graph import Graph, Node
from bugsgen.language.terms import Element

UNDERSTOOD = ("exact", "faulty")  # the verdicts of tables that have a reference


class Algebra:
    """Expands cells in one graph. `overrides` are the pieces and cells that have been put right."""

    def __init__(
        self,
        graph: Graph,
        symbols: Symbols,
        cells: set[Element],
        overrides: Mapping[Element, Polynomial] = {},
    ) -> None:
        self.graph, self.symbols, self.cells, self.overrides = graph, symbols, cells, overrides
        self._expanders: dict[Settings, Expander] = {}

    def within(self, graph: Graph) -> "Algebra":
        return Algebra(graph, self.symbols, self.cells, self.overrides)

    def overriding(self, overrides: Mapping[Element, Polynomial]) -> "Algebra":
        return Algebra(self.graph, self.symbols, self.cells, {**self.overrides, **overrides})

    def expander(self, settings: Settings) -> Expander:
        if settings not in self._expanders:
            self._expanders[settings] = Expander(
                self.graph, self.symbols, self.cells, dict(settings), self.overrides
            )
        return self._expanders[settings]

    def _classes(self, table: Table, slot: Slot) -> list[Expander]:
        if table.status is None:
            return [self.expander(slot.settings)]
        element, *values = table.status
        return [self.expander((*slot.settings, (element, value))) for value in values]

    def cell(self, table: Table, position: int) -> Polynomial:
        slot = table.slots[position]
        parts = [expander.expand(slot.term) for expander in self._classes(table, slot)]
        if table.status is None:
            return poly.merged(parts[0])
        weight = self.symbols.atom(table.status[0])
        return poly.add(poly.multiply([poly.single(weight ^ side), part]) for side, part in enumerate(parts))

    def pieces(self, table: Table, position: int) -> list[Element]:
        """The named nodes that make up a cell, each after its own parts: the cell's node comes last."""
        slot = table.slots[position]
        return list(dict.fromkeys(p for each in self._classes(table, slot) for p in each.pieces(slot.term)))

    def nodes(self, table: Table, positions: Iterable[int] | None = None) -> list[Node]:
        """The nodes that compute some cells, by default all. Those nearest the cells come first."""
        found: dict[Node | None, None] = {}
        for position in range(len(table.slots)) if positions is None else positions:
            term = table.slots[position].term
            own = [term] if isinstance(term, Element) else []
            found |= dict.fromkeys(map(self.graph.node, [*own, *reversed(self.pieces(table, position))]))
        return [node for node in found if node and not node.stochastic]


@dataclass(eq=False)
class Sheet:
    """`cells` have lost any factor that they all share (`scale`), such as the total of a Poisson form.

    `derived` are the positions of cells that are computed from the others, and `blank` those that are
    not defined at all. `verdict` is "exact", "faulty" (near `reference`), "other" (sums to 1, but is
    not of the usual form), "unsound" (does not sum to 1) or "unknown".
    """

    table: Table
    cells: list[Polynomial]
    scale: tuple[tuple[int, ...], float] = ((), 1.0)
    derived: set[int] = field(default_factory=set)
    blank: set[int] = field(default_factory=set)
    reference: Reference | None = None
    expected: list[Polynomial] = field(default_factory=list)
    wrong: list[int] = field(default_factory=list)
    verdict: str = "unknown"
    total: float | None = None  # the sum of the cells that is farthest from 1, if it can be computed
    mixture: bool = False  # whether the cells mix two classes
    by_names: bool = False  # whether the reference of a lone cell rests on its names, or on other tables
    weighted: bool = False  # whether each cell has a number of its own as a factor, which it has lost too
    side: int | None = None  # the one class of a population that has no other

    @property
    def positions(self) -> list[int]:
        """The cells that speak for themselves."""
        return [i for i in range(len(self.cells)) if i not in self.derived and i not in self.blank]

    @property
    def model(self) -> Reference:
        assert self.reference is not None
        return self.reference

    def unscaled(self, cell: Polynomial) -> Polynomial:
        shared, factor = self.scale
        factor = _leading(cell) if self.weighted and cell else factor
        if not shared and factor == 1:
            return cell
        return poly.add(
            {tuple(literal for literal in product if literal not in shared): coefficient / factor}
            for product, coefficient in cell.items()
        )

    def holds(self, algebra: Algebra, position: int) -> bool:
        """Whether a cell, as `algebra` reads it, is what the reference wants."""
        return algebra.symbols.equal_in_effect(
            self.unscaled(algebra.cell(self.table, position)), self.expected[position]
        )


def expand(table: Table, algebra: Algebra) -> Sheet:
    """Raises `TooIntricate`."""
    positions = range(len(table.slots))
    sheet = Sheet(table, [algebra.cell(table, position) for position in positions])
    own = {slot.term for slot in table.slots}
    for position, slot in enumerate(table.slots):
        if isinstance(slot.term, Element) and algebra.graph.term(slot.term) is None:
            node = algebra.graph.node(slot.term)
            if node is None or not node.stochastic:
                sheet.blank.add(position)
        elif table.kind == "counts" and sheet.cells[position].get(()) == 1:
            others = [piece for piece in algebra.pieces(table, position) if piece != slot.term]
            if own.intersection(others) or len(sheet.cells[position]) > 2:
                sheet.derived.add(position)
    if table.kind != "single" and sheet.positions:
        sheet.scale = _common_factor([sheet.cells[position] for position in sheet.positions], table.kind)
        sheet.weighted = table.kind == "array" and len({_leading(cell) for cell in sheet.cells if cell}) > 1
        sheet = replace(sheet, cells=[sheet.unscaled(cell) for cell in sheet.cells])
    return sheet


def _leading(cell: Polynomial) -> float:
    return abs(cell[max(cell, key=len)])


def _common_factor(cells: list[Polynomial], kind: str) -> tuple[tuple[int, ...], float]:
    """The atoms that multiply every product of most cells, in a table that still has two classes without."""
    having = Counter(literal for cell in cells if cell for literal in set.intersection(*map(set, cell)))
    anywhere = {literal for cell in cells for literal in poly.literals(cell)}
    shared = tuple(x for x, count in having.items() if 2 * count > len(cells) and x ^ 1 not in anywhere)
    if not any(literal ^ 1 in poly.literals(cell) for cell in cells for literal in poly.literals(cell)):
        shared = ()
    leading = Counter(_leading(cell) for cell in cells if cell)
    factor, count = leading.most_common(1)[0] if leading else (1.0, 0)
    return shared, factor if kind != "counts" and 2 * count > len(cells) else 1.0
