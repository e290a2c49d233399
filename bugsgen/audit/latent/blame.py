"""From cells that depart from the reference to the statements at fault, each with its correction."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.diagnosis import diagnose
from bugsgen.audit.latent.drafts import Rewritten, with_statement, with_terms
from bugsgen.audit.latent.edits import Repair, Search, Slip, names_in, right_side
from bugsgen.audit.latent.faults import Change, Fault
from bugsgen.audit.latent.polynomial import Polynomial, TooIntricate
from bugsgen.audit.latent.reference import SIDES
from bugsgen.audit.latent.sheets import UNDERSTOOD, Algebra, Sheet
from bugsgen.audit.latent.survey import Survey
from bugsgen.audit.latent.writing import Instance, Part, Writer
from bugsgen.language.graph import Graph, Node
from bugsgen.language.syntax import Assignment, Broken, Relation
from bugsgen.language.terms import Element, Term
from bugsgen.language.tokens import tokenize

_MOST_VERIFIED = 64  # cells, for one trial of a correction
_MOST_SEARCHED = 60  # statements of one listing; the others are written afresh


class Place(NamedTuple):
    """One cell."""

    sheet: Sheet
    position: int

    @property
    def results(self) -> tuple[int, ...]:
        return self.sheet.model.patterns[self.position] or ()


class Claim(NamedTuple):
    """What a node should be, as the cell at `place` sees it."""

    place: Place
    element: Element
    part: Part

    @property
    def value(self) -> Polynomial:
        return self.part.value(self.place.sheet.model, self.place.results)


class Blame:
    """Blames the faulty cells of some sheets. `graph` is then the listing with them put right."""

    def __init__(self, survey: Survey, sheets: Sequence[Sheet], search: Search) -> None:
        self.survey, self.search = survey, search
        self.symbols, self.algebra = survey.symbols, survey.algebra
        self.writer = Writer(survey.algebra)
        self.faults: list[Fault] = []
        self.graph: Graph = survey.graph
        self.terms: dict[Element, Term] = {}
        size = len(sheets[0].cells)
        peers = [s for s in survey.sheets if s.verdict in UNDERSTOOD and len(s.cells) >= size]
        self.users: dict[Element, list[Place]] = defaultdict(list)
        self.cells_of: dict[Relation, dict[Place, None]] = defaultdict(dict)
        self.nodes_of: dict[Relation, dict[Node, None]] = defaultdict(dict)
        for place in (Place(sheet, position) for sheet in peers for position in self._own_cells(sheet)):
            self._note_use(place)
        wrong = [
            Place(sheet, p) for sheet in sheets for p in self._own_cells(sheet) if self._is_wrong(sheet, p)
        ]
        self._blame(wrong)
        self.graph = with_terms(self.graph, self.terms)

    def _own_cells(self, sheet: Sheet) -> list[int]:
        """A cell that is computed from others is at fault only once they are right."""
        others_wrong = any(position in sheet.positions for position in sheet.wrong)
        waiting = sheet.derived if others_wrong else set()
        return [p for p in range(len(sheet.cells)) if p not in waiting and sheet.model.patterns[p]]

    def _is_wrong(self, sheet: Sheet, position: int) -> bool:
        nodes = self.algebra.nodes(sheet.table, [position])
        return position in sheet.wrong or any(isinstance(node.statement, Broken) for node in nodes)

    def _note_use(self, place: Place) -> None:
        for piece in self.algebra.pieces(place.sheet.table, place.position):
            self.users[piece].append(place)
        for node in self.algebra.nodes(place.sheet.table, [place.position]):
            self.cells_of[node.statement][place] = self.nodes_of[node.statement][node] = None

    def _blame(self, wrong: list[Place]) -> None:
        claims: dict[Relation, list[Claim]] = defaultdict(list)
        for place in wrong:
            for claim in self._claims(place):
                if node := self.graph.node(claim.element):
                    claims[node.statement].append(claim)
        for statement, found in claims.items():
            self._correct(statement, found)
            if self.graph is not self.survey.graph:
                return  # a statement that other cells share has changed: they must be read again

    def _claims(self, place: Place) -> list[Claim]:
        """The pieces of a cell that are wrong; and the cell itself, if it stays wrong when they are right."""
        sheet, position = place
        term = sheet.table.slots[position].term
        claims: list[Claim] = []
        algebra = self.algebra
        for piece in self.algebra.pieces(sheet.table, position) if sheet.table.kind != "subject" else ():
            if piece != term and (claim := self._piece_claim(place, piece, algebra)):
                claims.append(claim)
                algebra = algebra.overriding({piece: claim.value})
        if claims and sheet.holds(algebra, position) and not self._is_broken(term):
            return claims
        whole = Part(SIDES, True, tuple(range(len(sheet.model.tests))))
        pieces = self.algebra.pieces(sheet.table, position)
        own = term if isinstance(term, Element) else pieces[-1] if pieces else sheet.table.node.targets[0]
        return [*claims, Claim(place, own, whole)]

    def _is_broken(self, term: Term) -> bool:
        node = self.graph.node(term) if isinstance(term, Element) else None
        return node is not None and isinstance(node.statement, Broken)

    def _written(self, place: Place, element: Element, algebra: Algebra) -> Polynomial:
        return algebra.expander(place.sheet.table.slots[place.position].settings).expand(element)

    def _piece_claim(self, place: Place, piece: Element, algebra: Algebra) -> Claim | None:
        """A piece is innocent if any cell that uses it is right, or if it is a part that some such cell needs."""
        users = self.users[piece]
        broken = self._is_broken(piece)
        written = self._written(place, piece, algebra)
        if not broken and any(position not in sheet.wrong for sheet, position in users):
            return None
        own, others = self._usual_parts(place.sheet, piece.name)
        parts = own or others
        if len(poly.literals(written)) < 2:  # another name for one factor, unless its array holds more
            parts = [part for part in own if len(part.tests) > 1]
        claims = [
            Claim(user, piece, part) for user in users[:8] if user.sheet is place.sheet for part in parts
        ]
        right = [claim for claim in claims if self.symbols.equal(written, claim.value)]
        if right and not broken:
            return None
        claims = [claim for claim in claims if claim.place == place]
        return min(
            claims, key=lambda claim: len(poly.literals(written) ^ poly.literals(claim.value)), default=None
        )

    def _usual_parts(self, sheet: Sheet, name: str) -> tuple[list[Part], list[Part]]:
        """The parts that the pieces of a table are, where they are right: in one array, and in all."""
        found: dict[bool, Counter[Part]] = {True: Counter(), False: Counter()}
        for position in sheet.positions:
            place = Place(sheet, position)
            for piece in self.algebra.pieces(sheet.table, position):
                written = self._written(place, piece, self.algebra)
                part = _apparent_part(sheet, written)
                if piece != sheet.table.slots[position].term and part:
                    found[piece.name == name][part] += self.symbols.equal(
                        written, Claim(place, piece, part).value
                    )
        alike = [part for part, count in found[True].most_common() if count > 1]
        return alike, [part for part, count in (found[False] + found[True]).most_common() if count > 1]

    def _correct(self, statement: Relation, claims: list[Claim]) -> None:
        claim = claims[0]
        sheet, position = claim.place
        written = sheet.unscaled(self._written(claim.place, claim.element, self.algebra))
        is_cell = claim.part.sides == SIDES
        fault = diagnose(
            statement,
            self.survey,
            sheet,
            position,
            sheet.cells[position] if is_cell else written,
            claim.value,
        )
        fresh = self._fresh(statement, claims)
        repair = None
        if not self._differs_in_brackets_only(statement, fresh) and len(self.faults) < _MOST_SEARCHED:
            repair = next(self._repairs(statement, claims, fresh is None), None)
        if repair:
            fault.statement, fault.changes, fault.caret = (
                repair.statement,
                repair.slip.changes,
                repair.slip.caret,
            )
        elif fresh and (part := right_side(statement)):
            fault.changes = (Change(*part, fresh),)
            if isinstance(statement, Broken) and statement.arrow is None and statement.target:
                fault.changes = (Change(statement.target.end, part[1], f" <- {fresh}"),)
        elif is_cell:
            fault.statement = self._source(claim) or statement
        self.faults.append(fault)
        if repair and (repair.statement is not statement or self._is_shared(statement)):
            self.graph = with_statement(self.graph, repair.statement, repair.graph.right)
        elif self._stands_alone(claim):
            self.terms |= {each.element: self.symbols.term(each.value) for each in claims}

    def _is_shared(self, statement: Relation) -> bool:
        """Whether a statement serves several patterns."""
        places = self.cells_of[statement]
        return len({place.position for place in places}) > 1 or not all(map(self._is_plain, places))

    def _is_plain(self, place: Place) -> bool:
        sheet = place.sheet
        return sheet.table.kind != "subject" and sheet.scale == ((), 1.0) and not sheet.weighted

    def _stands_alone(self, claim: Claim) -> bool:
        """Whether the node holds just what the claim says, with no scale and whatever the data."""
        sheet, position = claim.place
        is_cell = claim.part.sides == SIDES
        if is_cell and (sheet.table.slots[position].term != claim.element or sheet.table.status):
            return False
        return self._is_plain(claim.place) or (not is_cell and sheet.table.kind != "subject")

    def _fresh(self, statement: Relation, claims: list[Claim]) -> str | None:
        """The statement's right-hand side, written afresh from the reference."""
        if not self._stands_alone(claims[0]) or (isinstance(statement, Assignment) and statement.link):
            return None
        instances = []
        for node in self.nodes_of[statement]:
            if len(node.targets) != 1:
                return None
            own = next((claim for claim in claims if claim.element == node.targets[0]), None)
            place = own.place if own else next(iter(self.users[node.targets[0]]), claims[0].place)
            if len(place.results) != len(claims[0].place.results):
                return None
            settings = place.sheet.table.slots[place.position].settings
            instances.append(Instance(node, claims[0].part.words(place.sheet.model, place.results), settings))
        return self.writer.write(instances) if instances else None

    def _differs_in_brackets_only(self, statement: Relation, fresh: str | None) -> bool:
        part = right_side(statement)
        if fresh is None or part is None:
            return False
        texts = (self.search.text[slice(*part)], fresh)
        old, new = ([token.text for token in tokenize(text)[0] if token.text not in "()"] for text in texts)
        return old == new

    def _repairs(self, statement: Relation, claims: list[Claim], thorough: bool) -> Iterator[Repair]:
        """Single slips that explain the claims: in the statement, or else in one that it builds on."""
        sheet, position = claims[0].place
        nodes = self.algebra.nodes(sheet.table, [position])
        first = next(iter(self.nodes_of[statement]), sheet.table.node)
        is_cell = claims[0].part.sides == SIDES
        beneath = [node for node in nodes if node.statement is not statement] if is_cell else []
        candidates = {node.statement: node for node in [first, *beneath]}.values()
        names = names_in(node.statement for node in self.algebra.nodes(sheet.table))
        suspects = self._suspects(claims[0]) if not thorough and not beneath else None

        def attempt(node: Node, slips: Iterable[Slip]) -> Iterator[Repair]:
            if suspects is not None:
                slips = (slip for slip in slips if self._concerns(slip, node, *suspects))
            places = dict.fromkeys([*(claim.place for claim in claims), *self.cells_of[node.statement]])
            # The cells of a statement that does not parse seem wrong or right only by a guess at it.
            guessed = isinstance(node.statement, Broken) and self._is_shared(node.statement)
            accept = self._acceptance(claims, list(places)[:_MOST_VERIFIED], guessed)
            return self.search.repairs(self.graph, node.statement, slips, accept)

        return self.search.rounds(self.graph, list(candidates), names, attempt)

    def _source(self, claim: Claim) -> Relation | None:
        """The one statement of a cell that mentions what the cell has too much or too little of."""
        suspects, _ = self._suspects(claim)
        nodes = self.algebra.nodes(claim.place.sheet.table, [claim.place.position])
        found = {node.statement for node in nodes if suspects.intersection(node.parents)}
        return found.pop() if len(found) == 1 else None

    def _suspects(self, claim: Claim) -> tuple[set[Element | None], set[str]]:
        """The nodes that a slip may concern, and the names that it may put in their place."""
        written = self._written(claim.place, claim.element, self.algebra)
        differing = poly.literals(written) ^ poly.literals(claim.value)
        differing = differing or {x for product in written.keys() ^ claim.value.keys() for x in product}
        lacking = map(self.symbols.element, poly.literals(claim.value) - poly.literals(written))
        return set(map(self.symbols.element, differing)), {element.name for element in lacking if element}

    def _concerns(self, slip: Slip, node: Node, suspects: set[Element | None], lacking: set[str]) -> bool:
        if slip.kind in ("sign", "operator", "bracket"):
            return not lacking or isinstance(node.statement, Broken)
        if slip.kind == "name":
            return slip.changes[0].text.partition("[")[0] in lacking
        return slip.variable is not None and any(
            each and each.name == slip.variable.name for each in suspects
        )

    def _acceptance(
        self, claims: list[Claim], places: list[Place], strictly: bool
    ) -> Callable[[Rewritten], bool]:
        def accept(trial: Rewritten) -> bool:
            algebra = self.algebra.within(trial)
            try:
                if strictly:
                    return all(sheet.holds(algebra, position) for sheet, position in places)
                if claims[0].part.sides != SIDES:
                    values = ((self._written(c.place, c.element, algebra), c.value) for c in claims)
                    return all(self.symbols.equal(*pair) for pair in values) and all(
                        position in sheet.wrong or sheet.holds(algebra, position)
                        for sheet, position in places
                    )
                claimed = {claim.place for claim in claims}
                return all(
                    place.sheet.holds(algebra, place.position)
                    for place in places
                    if place in claimed or place.position not in place.sheet.wrong
                )
            except TooIntricate:
                return False

        return accept


def _apparent_part(sheet: Sheet, written: Polynomial) -> Part | None:
    """The part of a cell that a polynomial seems to be, by the atoms that it has."""
    reference, atoms = sheet.model, poly.atoms(written)
    sides = tuple(side for side in SIDES if atoms.intersection(reference.accuracy_atoms(side)))
    if len(sides) != 1:
        return None
    tests = tuple(
        number
        for number, test in enumerate(reference.tests)
        if (literal := test[sides[0]]) is None or poly.plain(literal) in atoms
    )
    return Part(
        sides, poly.plain(reference.weight) in atoms, tests, bool(atoms & reference.covariance_atoms())
    )
