"""Derived nodes: each is recognised, or is a slip away from what its shape or name says it is, or is left alone."""

from collections.abc import Iterator

import numpy as np

from bugsgen.audit.latent import naming, points
from bugsgen.audit.latent.edits import KINDS, Repair, right_side
from bugsgen.audit.latent.faults import Change, Fault
from bugsgen.audit.latent.locating import Locator, distinct
from bugsgen.audit.latent.quantities import COMBINATIONS, INNOCENT, PREDICTIVE, SIDE_NAMES, Quantities
from bugsgen.audit.latent.rules import formulas as rules
from bugsgen.audit.latent.structure import Derived
from bugsgen.audit.latent.writing import Instance, Words, joined
from bugsgen.language.evaluator import Evaluator
from bugsgen.language.graph import Graph, Node
from bugsgen.language.syntax import Broken, Relation
from bugsgen.language.terms import Apply, Element, Term

_MOST_INSTANCES = 2000  # of one statement
_RULES = (
    {"correlation": rules.CORRELATION}
    | dict.fromkeys(COMBINATIONS, rules.COMBINATION)
    | dict.fromkeys(PREDICTIVE, rules.PREDICTIVE)
)
_WORDS = {
    "correlation": "a correlation: a covariance over the standard deviations of its own two tests",
    "parallel": "the accuracy of tests in parallel",
    "series": "the accuracy of tests in series",
    "ppv": "a positive predictive value",
    "npv": "a negative predictive value",
}


class DerivedNodes:
    """`found` are the nodes that were recognised, and `unrecognised` the others that use an accuracy."""

    def __init__(self, locator: Locator) -> None:
        self.locator, self.roles, self.graph = locator, locator.roles, locator.graph
        self.quantities = Quantities(self.roles)
        self.found: dict[Element, Derived] = {}
        self.unrecognised: list[Element] = []
        self.faults: list[Fault] = []
        self._cleared: set[Relation] = set()
        for element in self._candidates():
            self._examine(element)

    def _candidates(self) -> list[Element]:
        """The assigned nodes that no draw depends on, each after those that it is built from."""
        graph, roles = self.graph, self.roles
        needed = graph.ancestors(parent for node in graph.nodes if node.stochastic for parent in node.parents)
        chosen = {e: None for e in graph.definitions if e not in needed and graph.term(e) is not None}
        depth: dict[Element, int] = {}
        for _ in range(4):
            depth = {e: 1 + max((depth.get(p, 0) for p in graph.parents(e)[:50]), default=0) for e in chosen}
        return sorted((e for e in chosen if e not in roles.accuracy_free), key=depth.__getitem__)

    def _examine(self, element: Element) -> None:
        node, quantities = self.graph.node(element), self.quantities
        assert node is not None
        found = quantities.identify(self.graph, element)
        named = naming.roles(element)
        leaves = quantities.leaves(self.graph, element)
        doubtful = found is None or _contradicts(named, found.role) or isinstance(node.statement, Broken)
        if doubtful and node.statement not in self._cleared and self.roles.uncertain.isdisjoint(leaves):
            self._cleared.add(node.statement)
            found = self._accuse(node, element, leaves, found) or found
        if found is None:
            if element not in self.graph.children and any(
                quantities.side(leaf) is not None for leaf in leaves
            ):
                self.unrecognised += [element] * (node.statement not in self.locator.blamed)
        elif found.role != INNOCENT:
            self.found[element] = found
            if found.role in COMBINATIONS:
                quantities.learn(found)

    def _functions(self, node: Node, element: Element) -> set[str]:
        helpers = self.locator.helpers([self.graph.term(element) or 0.0], self.quantities.stops)
        stack: list[Term] = [term for each in (node, *helpers) for term in each.values]
        found = set()
        while stack:
            if isinstance(term := stack.pop(), Apply):
                found.add("sqrt" if term.function == "pow" and term.arguments[1] == 0.5 else term.function)
                stack += term.arguments
        return found - {"sum", "prod", "negative"}

    def _intentions(self, node: Node, element: Element, leaves: list[Element]) -> tuple[str, ...]:
        """What a formula may be meant as: by its shape, narrowed by its name."""
        functions, named = self._functions(node, element), naming.roles(element)
        sides = {self.quantities.side(leaf) for leaf in leaves} - {None}
        covariances = self.roles.covariances.keys() & set(leaves)
        others = [leaf for leaf in leaves if self.quantities.side(leaf) is None and leaf not in covariances]
        shapes: tuple[str, ...] = ()
        if not sides or len(leaves) > 9:
            return shapes
        if functions <= {"sqrt", "reciprocal", "pow"} and ("sqrt" in functions or "correlation" in named):
            defined = [leaf for leaf in others if not self.roles.symbols.is_absent(leaf)]
            shapes = ("correlation",) if (covariances or len(others) == 1) and len(defined) < 2 else ()
        elif functions == {"reciprocal"} and (others or named.intersection(PREDICTIVE)):
            shapes = PREDICTIVE
        elif functions == {"reciprocal"} and covariances and len(leaves) == 3:
            shapes = ("correlation",)
        elif not functions and all(map(self.roles.symbols.is_absent, others)):
            shapes = COMBINATIONS
        chosen = named.intersection(shapes)
        return tuple(chosen) if len(chosen) == 1 else shapes

    def _accuse(
        self, node: Node, element: Element, leaves: list[Element], found: Derived | None
    ) -> Derived | None:
        """Blame the node if a slip or its name shows it wrong, and give what it was meant to be."""
        wanted = self._intentions(node, element, leaves)
        helpers = self.locator.helpers([self.graph.term(element) or 0.0], self.quantities.stops)
        if not wanted or any(helper.statement in self.locator.blamed for helper in helpers):
            return None
        helpers = [helper for helper in helpers if helper.targets[0] not in self.found]
        elements = [
            element,
            *(each.targets[0] for each in self.locator.instances(node)[1:] if len(each.targets) == 1),
        ]
        elements = [each for each in elements if self.roles.parameters.issuperset(self._accuracy_like(each))]

        def meant(graph: Graph) -> bool:
            roles = (self.quantities.identify(graph, each) for each in elements or [element])
            return all(each is not None and each.role in wanted for each in roles)

        kinds = self._telling_slips(element, leaves, wanted)
        also = [*self.quantities.known, *self.roles.prevalences]
        repairs = self.locator.repairs([node, *helpers], meant, also, kinds) if kinds else ()
        credible = (repair for repair in repairs if self._keeps_unknown_parameters(repair, element, leaves))
        options = distinct(
            credible,
            lambda graph: self.quantities.values(graph, element, self.quantities.leaves(graph, element)),
        )
        if options:
            return self._slipped(element, self._likeliest(element, options))
        return self._misconceived(node, element, leaves, wanted, found)

    def _accuracy_like(self, element: Element) -> list[Element]:
        """The leaves of one pass of a loop that have a prior of their own: none may be unknown to the cells."""
        leaves = self.quantities.leaves(self.graph, element)
        names = {each.name for each in self.roles.accuracies}
        return [leaf for leaf in leaves if leaf.name in names]

    def _telling_slips(self, element: Element, leaves: list[Element], wanted: tuple[str, ...]) -> set[str]:
        """Many a sound formula is one change from another. These are the kinds of change that prove a fault."""
        roles = self.roles
        if naming.roles(element).intersection(wanted) or wanted == ("correlation",):
            return set(KINDS)
        if wanted[0] not in COMBINATIONS:
            return set(KINDS) - {"factor"}
        if element in self.graph.children and not self._feeds_a_ratio(element):
            return set()
        accuracies = [leaf for leaf in leaves if leaf in roles.accuracies]
        if len(accuracies) == 2 and accuracies[1] in roles.partners(accuracies[0]):
            return set()
        term = self.graph.term(element)
        if isinstance(term, Apply) and term.function == "sum" and not _is_difference(term):
            return {"name", "sign", "complement", "bracket"}
        return {"name"} if len(accuracies) > 1 else set()

    def _keeps_unknown_parameters(self, repair: Repair, element: Element, leaves: list[Element]) -> bool:
        replaced = set(leaves).difference(self.quantities.leaves(repair.graph, element))
        return not any(map(self._is_unknown_parameter, replaced))

    def _feeds_a_ratio(self, element: Element) -> bool:
        """Whether a node is a result in its own right, from which a predictive value is computed."""
        users = self.graph.children[element]
        return any(
            not self.roles.accuracy_free.isdisjoint(user.parents)
            or not self.roles.prevalences.isdisjoint(user.parents)
            for user in users
        )

    def _is_unknown_parameter(self, leaf: Element) -> bool:
        """A node that the model defines and no cell uses, such as the Se of a test from the literature."""
        known = leaf in self.roles.parameters or leaf in self.quantities.stops
        return not known and self.graph.node(leaf) is not None

    def _likeliest(self, element: Element, options: list[Repair]) -> list[Repair]:
        """The repairs that keep the name true to its side, and do not repeat another node."""

        def merit(repair: Repair) -> tuple[bool, ...]:
            found = self.quantities.identify(repair.graph, element)
            assert found is not None
            side = naming.side(element)
            same = any(
                (f.role, set(f.inputs), f.prevalence) == (found.role, set(found.inputs), found.prevalence)
                for f in self.found.values()
            )
            mate = any((f.role, f.tests) == (found.role, found.tests) for f in self.found.values())
            return (
                side is None or found.on in (None, SIDE_NAMES[side]),
                not same,
                not found.assume_independent or not self._had_covariance(element),
                mate,
            )

        best = max(map(merit, options))
        return [repair for repair in options if merit(repair) == best]

    def _had_covariance(self, element: Element) -> bool:
        return not self.roles.covariances.keys().isdisjoint(self.quantities.leaves(self.graph, element))

    def _slipped(self, element: Element, options: list[Repair]) -> Derived | None:
        repair = options[0]
        meant = self.quantities.identify(repair.graph, element)
        assert meant is not None
        fault = Fault(
            _RULES[meant.role],
            repair.statement,
            f"{element} is not {_WORDS[meant.role]}.",
            repair.slip.changes,
            caret=repair.slip.caret,
        )
        fault.doubt = "another change would make it a valid formula too" if options[1:] else ""
        self._blame(fault)
        return meant

    def _blame(self, fault: Fault) -> None:
        self.faults.append(fault)
        self.locator.blamed.add(fault.statement)

    def _misconceived(
        self,
        node: Node,
        element: Element,
        leaves: list[Element],
        wanted: tuple[str, ...],
        found: Derived | None,
    ) -> Derived | None:
        """A formula that no one slip explains is wrong only if both its name and its inputs say what it is."""
        role = wanted[0]
        named = role in naming.roles(element) and len(wanted) == 1
        if role == "correlation":
            sure = "sqrt" in self._functions(node, element) or named or self._lacks_root(element, leaves)
        else:
            sure = named and (found is not None or role in PREDICTIVE or isinstance(node.statement, Broken))
        words = [self._formula(role, each.targets[0]) for each in self.locator.instances(node)]
        if (
            not sure
            or words[0] is None
            or len(node.targets) != 1
            or (found and found.role == INNOCENT and role in PREDICTIVE)
        ):
            return None
        instances = [
            Instance(each, text or []) for each, text in zip(self.locator.instances(node), words, strict=True)
        ]
        text, part = self.locator.writer.write(instances), right_side(node.statement)
        what = f"but {_WORDS[found.role]}" if found and found.role in _WORDS and found.role != role else ""
        message = f"{element} is not {_WORDS[role]}{', ' * bool(what)}{what}."
        self._blame(
            Fault(_RULES[role], node.statement, message, (Change(*part, text),) if text and part else ())
        )
        accuracies = [leaf for leaf in leaves if leaf in self.roles.accuracies]
        side = (
            SIDE_NAMES[self.roles.accuracies[accuracies[0]].side]
            if role not in PREDICTIVE and accuracies
            else None
        )
        return Derived(
            element, role, tuple(sorted(set(map(self.roles.number_of, accuracies)))), side, tuple(accuracies)
        )

    def _lacks_root(self, element: Element, leaves: list[Element]) -> bool:
        spreads = [
            points.spread(leaf) * (1 - points.spread(leaf))
            for leaf in leaves
            if leaf in self.roles.accuracies
        ]
        values = self.quantities.values(self.graph, element, leaves) * np.prod(spreads, axis=0)
        return any(points.alike(values, points.spread(leaf)) for leaf in leaves)

    def _formula(self, role: str, element: Element) -> Words | None:
        """The usual formula for the inputs of a node, if they settle it."""
        roles = self.roles
        leaves = self.quantities.leaves(self.graph, element)
        accuracies = [roles.accuracies[leaf] for leaf in leaves if leaf in roles.accuracies]
        covariances = [leaf for leaf in leaves if leaf in roles.covariances]
        others = [leaf for leaf in leaves if leaf not in roles.accuracies and leaf not in covariances]
        if role == "correlation":
            if len(covariances) != 1 or not all(map(roles.symbols.is_absent, others)):
                return None
            uses = roles.covariances[covariances[0]]
            literals = {each.literal for each in accuracies}
            pair = max(
                (reference.pair(term) for reference, term in uses),
                key=lambda p: len(literals.intersection(p)),
            )
            factors: list[Words] = [[x] for atom in pair for x in ((atom or 0) & ~1, (atom or 0) | 1)]
            return [roles.symbols.atom(covariances[0]), " / sqrt(", *joined(factors, "*"), ")"]
        if role in COMBINATIONS:
            if others or len({each.side for each in accuracies}) != 1:
                return None
            flip = role == "parallel"
            product = joined([[each.literal ^ flip] for each in accuracies], "*")
            return product if flip == bool(accuracies[0].side) else ["1", " - ", *product]
        test = next((t for t in roles.tests if set(t) == {each.literal for each in accuracies}), None)
        if test is None or None in test or len(others) != 1 or covariances:
            return None
        share, flip = roles.symbols.atom(others[0]), role == "npv"
        cells: list[Words] = [[share ^ side, "*", (test[side] or 0) ^ flip] for side in (flip, not flip)]
        return [*cells[0], " / (", *cells[0], " + ", *cells[1], ")"]

    def overall_prevalences(self) -> Iterator[Derived]:
        """Nodes that are an average of several prevalences."""
        graph, roles = self.graph, self.roles
        for element in sorted(roles.accuracy_free - roles.in_likelihood)[:_MOST_INSTANCES]:
            leaves = roles.leaves(graph, [graph.term(element) or 0.0])
            shares = [leaf for leaf in leaves if leaf in roles.prevalences]
            if len(shares) > 1:
                given = {leaf: points.spread(leaf) for leaf in leaves} | dict.fromkeys(
                    shares, points.spread(element)
                )
                if points.alike(Evaluator(graph, given)(element), points.spread(element)):
                    yield Derived(element, "overall prevalence", inputs=tuple(shares))


def _is_difference(total: Apply) -> bool:
    """Whether a sum only adds and subtracts nodes, with no number or product."""
    parts = (
        a.arguments[0] if isinstance(a, Apply) and a.function == "negative" else a for a in total.arguments
    )
    return all(isinstance(part, Element) for part in parts)


def _contradicts(named: set[str], role: str) -> bool:
    """Whether a name says parallel of a series, or PPV of an NPV, or the like."""
    for kinds in (COMBINATIONS, PREDICTIVE):
        said = named.intersection(kinds)
        if len(said) == 1 and role not in said and (role in kinds or (role == INNOCENT and not named - said)):
            return True
    return False
