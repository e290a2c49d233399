"""The check of the cells: read the listing, put right what is wrong, and read it again."""

from collections.abc import Iterator

from bugsgen.audit.latent import fitting, rescue, targets
from bugsgen.audit.latent.blame import Blame
from bugsgen.audit.latent.diagnosis import diagnose
from bugsgen.audit.latent.drafts import with_broken_statements_read, with_statement
from bugsgen.audit.latent.edits import Search, right_side
from bugsgen.audit.latent.faults import Change, Fault
from bugsgen.audit.latent.rules.cells import PATTERN, TARGET
from bugsgen.audit.latent.sheets import Sheet
from bugsgen.audit.latent.survey import Survey
from bugsgen.audit.latent.writing import Instance, Part, Writer
from bugsgen.language.graph import Graph
from bugsgen.language.syntax import Relation

_MOST_ROUNDS = 16


def corrected(graph: Graph, search: Search, *, every: bool) -> tuple[Survey, list[Fault]]:
    """The reading of a listing once its cells are corrected, and the faults found on the way."""
    survey = Survey(with_broken_statements_read(graph), every=every)
    faults: list[Fault] = []
    tried: set[Relation] = set()
    for _ in range(_MOST_ROUNDS):
        found, draft = _step(
            survey, search, tried, {fault.statement for fault in faults if fault.rule is not TARGET}
        )
        if not found:
            break
        faults += found
        survey = Survey(draft, every=every)
    return survey, [*faults, *_in_one_class(survey)]


def _in_one_class(survey: Survey) -> Iterator[Fault]:
    """The wrong cells of populations with no prevalence. One that is built from other nodes gets no repair."""
    for sheet in survey.one_class.values():
        part = Part((sheet.side or 0,), False, tuple(range(len(sheet.model.tests))))
        for position in sheet.wrong:
            *_, node = nodes = survey.algebra.nodes(sheet.table, [position]) or [sheet.table.node]
            written, expected = sheet.cells[position], sheet.expected[position]
            fault = diagnose(node.statement, survey, sheet, position, written, expected)
            words = part.words(sheet.model, sheet.model.patterns[position] or ())
            alone = len(nodes) == len(node.targets) == 1 and not node.scope and not node.stochastic
            if alone and (text := Writer(survey.algebra).write([Instance(node, words)])):
                fault.changes = tuple(Change(*place, text) for place in [right_side(node.statement)] if place)
            fault.doubt = "another cell may be the copy" * (fault.rule is PATTERN)
            yield fault


def _step(
    survey: Survey, search: Search, tried: set[Relation], blamed: set[Relation]
) -> tuple[list[Fault], Graph]:
    if moved := targets.misplaced(survey):
        return [moved[0]], moved[1]
    open_ = [
        sheet
        for sheet in survey.sheets
        if sheet.verdict == "faulty" or (sheet.verdict == "exact" and _is_unparsed(survey, sheet, blamed))
    ]
    for sheet in open_:
        # A parameter that only a wrong cell has may belong to a model of another kind.
        strangers = fitting.strangers(sheet, survey.evidence)
        if any(not survey.symbols.is_absent(survey.symbols.element(atom)) for atom in strangers):
            found = _rescues(survey, sheet, search, tried)
            if found and not found[0].exact:
                return _rescued(survey, sheet, found)
    # A table of fewer tests may be summed from the pieces of a larger one, which is therefore judged first.
    for size in sorted({len(sheet.cells) for sheet in open_}, reverse=True):
        blame = Blame(survey, [sheet for sheet in open_ if len(sheet.cells) == size], search)
        if new := [fault for fault in blame.faults if fault.statement not in blamed]:
            return new, blame.graph
    for sheet in (sheet for sheet in survey.sheets if sheet not in survey.one_class):
        suspect = sheet.verdict == "unsound" or (
            sheet.verdict == "unknown" and (sheet.mixture or survey.has_broken_statement(sheet))
        )
        found = _rescues(survey, sheet, search, tried) if suspect else []
        # Where the sum could not be computed, a sign or a complement that makes it 1 may be chance.
        if found and (
            sheet.verdict == "unsound" or found[0].exact or found[0].repair.slip.kind in ("name", "bracket")
        ):
            return _rescued(survey, sheet, found)
    return [], survey.graph


def _is_unparsed(survey: Survey, sheet: Sheet, blamed: set[Relation]) -> bool:
    return bool(survey.graph.program.problems) and any(
        node.statement not in blamed and not node.deterministic for node in survey.algebra.nodes(sheet.table)
    )


def _rescues(survey: Survey, sheet: Sheet, search: Search, tried: set[Relation]) -> list[rescue.Rescue]:
    statement = sheet.table.node.statement
    if statement in tried:
        return []
    found = rescue.rescues(survey, sheet, search)
    if not found or (found[0].exact and sheet.verdict == "faulty"):
        tried.add(statement)
    return found


def _rescued(survey: Survey, sheet: Sheet, found: list[rescue.Rescue]) -> tuple[list[Fault], Graph]:
    repair = found[0].repair
    return [rescue.fault_of(survey, sheet, found)], with_statement(
        survey.graph, repair.statement, repair.graph.right
    )
