"""Tables that no reference explains: the search for one slip that would make them sound."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from bugsgen.audit.latent import fitting
from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.diagnosis import diagnose
from bugsgen.audit.latent.drafts import Rewritten
from bugsgen.audit.latent.edits import Repair, Search, Slip, names_in
from bugsgen.audit.latent.faults import Fault
from bugsgen.audit.latent.polynomial import TooIntricate
from bugsgen.audit.latent.rules import cells as rules
from bugsgen.audit.latent.sheets import Sheet, expand
from bugsgen.audit.latent.survey import Survey
from bugsgen.language.graph import Node
from bugsgen.language.syntax import Broken, Relation
from bugsgen.language.terms import Element

_MOST_CELLS = 32
_MOST_PRODUCTS = 200
_MOST_STATEMENTS = 40


class Rescue(NamedTuple):
    repair: Repair
    sheet: Sheet
    merit: tuple[int, ...]

    @property
    def exact(self) -> bool:
        return bool(self.merit[1])


def rescues(survey: Survey, sheet: Sheet, search: Search) -> list[Rescue]:
    """The best slips, of those after which the cells sum to 1. More than one leaves a doubt."""
    if not 2 < len(sheet.cells) <= _MOST_CELLS or sheet.derived or sheet.blank:
        return []
    if sum(map(len, sheet.cells)) > _MOST_PRODUCTS or not (sheet.mixture or _has_complements(sheet)):
        return []
    touched: dict[Relation, dict[int, Node]] = {}
    for position in range(len(sheet.cells)):
        for node in [*survey.algebra.nodes(sheet.table, [position]), *_aliases(survey, sheet, position)]:
            touched.setdefault(node.statement, {})[position] = node
    if len(touched) > _MOST_STATEMENTS:
        return []
    repairs = _repairs(survey, sheet, search, touched)
    found = [rescue for repair in repairs if (rescue := _appraised(survey, sheet, repair))]
    best = max((rescue.merit for rescue in found), default=None)
    distinct = {
        tuple(round(poly.value(cell, survey.symbols.generic), 10) for cell in rescue.sheet.cells): rescue
        for rescue in reversed(found)
        if rescue.merit == best
    }
    return list(reversed(distinct.values()))


def _aliases(survey: Survey, sheet: Sheet, position: int) -> Iterator[Node]:
    """The factors of a cell that are computed from one other factor of the table, as 1 - Sp should be."""
    factors = {survey.symbols.element(atom) for cell in sheet.cells for atom in poly.atoms(cell)}
    for element in filter(None, map(survey.symbols.element, sorted(poly.atoms(sheet.cells[position])))):
        node = survey.graph.node(element)
        if node and node.deterministic and len(node.parents) == 1 and node.parents[0] in factors:
            yield node


def _has_complements(sheet: Sheet) -> bool:
    """Whether a table that mixes no classes as it stands has the parameters that two tests would."""
    literals = {literal for cell in sheet.cells for literal in poly.literals(cell)}
    return len(sheet.cells) in (4, 8, 16, 32) and sum(literal & 1 for literal in literals) > 2


def _repairs(
    survey: Survey, sheet: Sheet, search: Search, touched: dict[Relation, dict[int, Node]]
) -> Iterator[Repair]:
    values = [poly.value(cell, survey.symbols.generic) for cell in sheet.cells]
    own = {slot.term.name for slot in sheet.table.slots if isinstance(slot.term, Element)}
    names = [name for name in names_in(touched) if name.name not in own]
    nodes = [next(iter(each.values())) for each in touched.values()]
    if sheet.verdict == "unknown":  # only what keeps the sum from being computed is under suspicion
        broken = [node for node in nodes if isinstance(node.statement, Broken)]
        lacking = [node for node in nodes if any(map(survey.symbols.is_absent, node.parents))]
        nodes = broken or ([] if poly.close(sum(values), 1) else lacking or nodes)

    def attempt(node: Node, slips: Iterable[Slip]) -> Iterator[Repair]:
        positions = list(touched[node.statement])
        rest = sum(value for position, value in enumerate(values) if position not in positions)
        sums_to_one = partial(_sums_to_one, survey, sheet, positions, rest)
        return search.repairs(survey.graph, node.statement, slips, sums_to_one)

    return search.rounds(survey.graph, nodes, names, attempt)


def _sums_to_one(survey: Survey, sheet: Sheet, positions: list[int], rest: float, trial: Rewritten) -> bool:
    algebra = survey.algebra.within(trial)
    try:
        cells = [sheet.unscaled(algebra.cell(sheet.table, position)) for position in positions]
    except TooIntricate:
        return False
    return poly.close(rest + sum(poly.value(cell, survey.symbols.generic) for cell in cells), 1)


def _appraised(survey: Survey, old: Sheet, repair: Repair) -> Rescue | None:
    """A repair is the better for keeping every parameter, for giving the usual model, and for usual order."""
    sheet = expand(old.table, survey.algebra.within(repair.graph))
    fitting.fit_all([sheet], survey.blank_evidence())
    exact = (
        sheet.reference is not None and not sheet.wrong and len(sheet.cells) == 2 ** len(sheet.model.tests)
    )
    if not exact and (not sheet.mixture or old.table.kind != "counts"):
        return None
    atoms = {atom for cell in sheet.cells for atom in poly.atoms(cell)}
    others = {
        atom for each in survey.sheets if each is not old for cell in each.cells for atom in poly.atoms(cell)
    }
    lost = {atom for cell in old.cells for atom in poly.atoms(cell)} - atoms - others
    orphans = sum(not survey.symbols.is_absent(survey.symbols.element(atom)) for atom in lost)
    if (
        repair.slip.kind == "factor"
        and not repair.slip.changes[0].text
        and (lost or old.table.kind != "counts")
    ):
        return None  # a factor that only these cells have, such as a sampling fraction, is there on purpose
    infected_first = exact and sheet.model.weight in next(iter(sheet.cells[0]), ())
    upright = exact and not sheet.model.weight & 1
    return Rescue(repair, sheet, (-orphans, exact, upright, infected_first, _regularity(sheet, atoms)))


def _regularity(sheet: Sheet, atoms: set[int]) -> int:
    """How closely each atom and its complement alternate as a digit of a binary count does."""
    present = [poly.literals(cell) for cell in sheet.cells]
    return sum(
        max(
            abs(
                sum(
                    ((atom in found) - (atom ^ 1 in found)) * (-1) ** (n >> bit)
                    for n, found in enumerate(present)
                )
            )
            for bit in range(len(present).bit_length())
        )
        for atom in atoms
    )


def fault_of(survey: Survey, old: Sheet, found: list[Rescue]) -> Fault:
    (repair, sheet, _), *rivals = found
    fault = Fault(
        rules.SUM, repair.statement, "The cells do not sum to 1, and do once this statement is corrected."
    )
    if found[0].exact:
        position = next(
            i for i, cell in enumerate(old.cells) if not survey.symbols.equal(cell, sheet.cells[i])
        )
        sheet.total, sheet.cells = old.total, old.cells
        fault = diagnose(
            repair.statement, survey, sheet, position, old.cells[position], sheet.expected[position]
        )
        fault.advice = ""
    fault.changes, fault.caret = repair.slip.changes, repair.slip.caret
    if rivals:
        fault.other = rivals[0].repair.statement
        fault.doubt = "another change, on line {line}, would do as well"
    return fault
