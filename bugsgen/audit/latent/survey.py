"""One reading of a listing: its tables, the nearest valid model of each, and the verdict on each."""

from functools import cache, cached_property

import numpy as np

from bugsgen.audit.latent import fitting, naming, one_class, points
from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.evidence import Evidence
from bugsgen.audit.latent.polynomial import TooIntricate
from bugsgen.audit.latent.sheets import Algebra, Sheet, expand
from bugsgen.audit.latent.symbols import Symbols
from bugsgen.audit.latent.tables import Finder, Table
from bugsgen.language.evaluator import Evaluator
from bugsgen.language.graph import Graph
from bugsgen.language.syntax import Broken
from bugsgen.language.terms import Element

_SUM_TOLERANCE = 1e-4  # quadrature weights are written to a few digits


class Survey:
    def __init__(self, graph: Graph, *, every: bool = False) -> None:
        self.graph = graph
        self.symbols = Symbols(graph)
        self.finder = Finder(graph, self.symbols, every=every)
        tables = [self.finder.by_pattern_data(table) or table for table in self.finder.tables()]
        cells = {slot.term for table in tables for slot in table.slots if isinstance(slot.term, Element)}
        self.algebra = Algebra(graph, self.symbols, {cell for cell in cells if self._may_be_cell(cell)})
        self.evidence = self.blank_evidence()
        self.intricate: list[Table] = []
        self.sheets = [sheet for table in tables if (sheet := self._sheet(table))]
        arrays = self._array_sheets()
        served = {sheet.table.node.statement for sheet in arrays}
        choosers = [sheet for sheet in self.sheets if sheet.table.node.statement in served]
        self.sheets = [sheet for sheet in self.sheets if sheet not in choosers] + arrays
        fitting.fit_all(self.sheets, self.evidence)
        for sheet in self.sheets:
            self._judge(sheet)
        # A formula that picks each subject's cell from a sound array may yet pick the wrong one.
        if choosers and choosers[0].table.kind == "subject" and all(s.verdict == "exact" for s in arrays):
            fitting.fit(choosers[0], self.evidence)
            self._judge(choosers[0])
            self.sheets += choosers[:1] * (
                choosers[0].verdict in ("faulty", "unsound") and choosers[0].mixture
            )

    @cached_property
    def one_class(self) -> dict[Sheet, Sheet]:
        """The tables of populations that are all uninfected, or all infected, each as it should be."""
        return one_class.readings(self.sheets, self.symbols)

    @cached_property
    def priors(self) -> Evaluator:
        return points.from_priors(self.graph)

    @cached_property
    def allowed(self) -> Evaluator:
        return points.allowed(self.graph, self.symbols.complemented)

    @cached_property
    def _idle_accuracies(self) -> list[Element]:
        """The nodes that have a prior and the name of an Se or Sp, and on which no count depends."""
        graph = self.graph
        if graph.program.problems:
            return []
        counts = (n for n in graph.nodes if n.stochastic and n.family not in ("dbeta", "dunif"))
        used = graph.ancestors(
            (p for n in counts for p in n.parents), through=lambda node: node.deterministic
        )
        priors = (
            node.targets[0] for node in graph.nodes if node.family in ("dbeta", "dunif") and node.targets
        )
        return [each for each in priors if each not in used and naming.side(each) is not None][:50]

    def blank_evidence(self) -> Evidence:
        return Evidence(
            self.symbols, cache(self._mean), cache(self._bounded_by), cache(self._has_usual_bound)
        )

    def _may_be_cell(self, element: Element) -> bool:
        """Not a prevalence that is computed, and is the probability of a latent status."""
        users = self.graph.children.get(element, ())
        return not any(user.family == "dbern" and user.targets[0] in self.graph.children for user in users)

    def _sheet(self, table: Table) -> Sheet | None:
        try:
            sheets = [expand(each, self.algebra) for each in (table, *table.alternatives)]
        except TooIntricate:
            self.intricate.append(table)
            return None
        # Of the codings of results as 0 and 1 or as 1 and 2, the wrong one gives powers and other functions.
        return min(
            sheets,
            key=lambda sheet: (not fitting.mixes(sheet), sheet.table.kind == "single", self._oddness(sheet)),
        )

    def _oddness(self, sheet: Sheet) -> int:
        products = [item for cell in sheet.cells for item in cell.items()]
        return sum(
            abs(size) != 1 or len(set(product)) < len(product) or None in map(self.symbols.element, product)
            for product, size in products
        ) + sum(not cell for cell in sheet.cells)

    def _array_sheets(self) -> list[Sheet]:
        """Arrays of cells that reach the likelihood in a way that no table covers."""
        if any(sheet.table.kind in ("counts", "array") and fitting.mixes(sheet) for sheet in self.sheets):
            return []
        for tables in self.finder.arrays():
            first = self._sheet(tables[0])
            if first and fitting.is_one_population(first) and self._is_written_out(first):
                return [first, *filter(None, map(self._sheet, tables[1:]))]
        return []

    def _is_written_out(self, sheet: Sheet) -> bool:
        """Whether an array is meant to hold every pattern once: it has a statement for each, or it does."""
        nodes = [self.graph.node(slot.term) for slot in sheet.table.slots if isinstance(slot.term, Element)]
        if len({node.statement for node in nodes if node}) == len(sheet.cells):
            return True
        return poly.close(sum(poly.value(cell, self.symbols.generic) for cell in sheet.cells), 1)

    def _mean(self, atom: int) -> float | None:
        element = self.symbols.element(atom)
        mean = float(np.mean(self.priors(element))) if element else np.nan
        return mean if np.isfinite(mean) else None

    def _bounded_by(self, atom: int) -> frozenset[int]:
        element, symbols = self.symbols.element(atom), self.symbols
        parents = self.graph.parents(element) if element else ()
        found = self.graph.ancestors(
            parents,
            through=lambda node: bool(node.values) and not symbols.complemented.issuperset(node.targets),
        )
        return frozenset(
            symbols.numbers[each] for each in found & symbols.complemented if each in symbols.numbers
        )

    def _has_usual_bound(self, atom: int) -> bool:
        element = self.symbols.element(atom)
        node = self.graph.node(element) if element else None
        pair = [each for each in map(self.symbols.element, self._bounded_by(atom)) if each]
        if node is None or node.family != "dunif" or len(pair) != 2:
            return False
        a, b = map(points.spread, pair)
        upper = Evaluator(self.graph, dict(zip(pair, (a, b), strict=True))).support(node)[1]
        return points.alike(upper, np.minimum(a, b) - a * b)

    def _judge(self, sheet: Sheet) -> None:
        if sheet.table.kind == "single":
            fitting.fit_by_names(sheet, self.evidence)
            fitting.fit_by_partner(sheet, self.evidence, self._idle_accuracies)
            exact = sheet.reference is not None and not sheet.wrong
            near = sheet.reference is not None and sheet.by_names and fitting.is_near(sheet, self.evidence)
            sheet.verdict = "exact" if exact else "faulty" if near else "unknown"
            return
        whole = sheet.reference is not None and (
            len(sheet.cells) == 2 ** len(sheet.reference.tests) or None in sheet.reference.patterns
        )
        if whole and not sheet.wrong:
            sheet.verdict, sheet.total = "exact", 1.0
            return
        sheet.total = self._total(sheet)
        sums_to_one = sheet.total is not None and abs(sheet.total - 1) < _SUM_TOLERANCE
        if sums_to_one and sheet.reference and not sheet.wrong:
            sheet.verdict = "exact"
        elif (
            whole
            and None not in sheet.model.patterns
            and self._is_faulty_copy(sheet, sums_to_one and not sheet.derived)
        ):
            sheet.verdict = "faulty"
        elif sheet.total is not None:
            sheet.verdict = "other" if sums_to_one else "unsound"

    def _total(self, sheet: Sheet) -> float | None:
        table = sheet.table
        if sheet.blank or self.has_broken_statement(sheet):
            return None
        if table.kind == "counts" and not table.tentative:
            totals = np.atleast_1d(sum(self.allowed(slot.term) for slot in table.slots))
            totals = totals[np.isfinite(totals)]
            return float(totals[np.argmax(np.abs(totals - 1))]) if len(totals) else None
        total = sum(poly.value(cell, self.symbols.real) for cell in sheet.cells)
        elements = [self.symbols.element(atom) for cell in sheet.cells for atom in poly.atoms(cell)]
        independent = all(
            each and (each in self.symbols.complemented or not self.symbols.is_absent(each))
            for each in elements
        )
        return total if independent or poly.close(total, 1) else None

    def has_broken_statement(self, sheet: Sheet) -> bool:
        return any(isinstance(node.statement, Broken) for node in self.algebra.nodes(sheet.table))

    def _is_looked_up(self, sheet: Sheet) -> bool:
        """Whether a table only picks numbers from data that were not supplied, as in a belief network."""
        symbols = self.symbols
        atoms = {atom for cell in sheet.cells for atom in poly.atoms(cell)} - {poly.plain(sheet.model.weight)}
        elements = filter(None, map(symbols.element, atoms))
        return all(symbols.is_absent(each) and each not in symbols.complemented for each in elements)

    def _is_faulty_copy(self, sheet: Sheet, sums_to_one: bool) -> bool:
        """Whether a table departs from its reference by slips, and not because it is another model."""
        evidence, symbols = self.evidence, self.symbols
        if sheet.table.kind == "subject" and len(sheet.model.tests) != len(sheet.table.observed):
            return False
        if self._is_looked_up(sheet) or not fitting.is_near(sheet, evidence):
            return False
        strangers = fitting.strangers(sheet, evidence)
        absent = {atom for atom in strangers if symbols.is_absent(symbols.element(atom))}
        for position in sheet.positions:
            written, expected = poly.atoms(sheet.cells[position]), poly.atoms(sheet.expected[position])
            extra = strangers.keys() if sheet.table.kind == "array" else absent  # an array need not sum to 1
            sizes = [sorted(map(len, cells[position])) for cells in (sheet.cells, sheet.expected)]
            if len(written & extra) > len(expected - written) and sizes[0] != sizes[1]:
                return False
        if sums_to_one:
            outvoted = any(
                (term.side, term.covariances[0]) in evidence.settled for term in sheet.model.dependences
            )
            outvoted |= any(  # the usual bounds say which way round a covariance is meant
                evidence.has_usual_bound(term.covariances[0]) for term in sheet.model.dependences
            ) and all(sheet.cells[i].keys() == sheet.expected[i].keys() for i in sheet.wrong)
            return fitting.has_all_factors(sheet) and (outvoted or not fitting.keeps_margins(sheet, evidence))
        return all(cells == 1 or atom in absent for atom, cells in strangers.items())
