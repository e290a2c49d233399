"""Constraints inside a likelihood, as in `L[i] <- valid * (...)`, which no observed node stands for."""

from dataclasses import replace

from bugsgen.audit.latent.guards import compared
from bugsgen.audit.latent.structure import Constraint, Structure
from bugsgen.language.graph import Graph
from bugsgen.language.terms import Element, elements_in


def with_gates(structure: Structure, graph: Graph) -> Structure:
    """Subjects with the same accuracies have the same gates, so the first stands for them all."""
    covariances = {cov.node for cov in structure.covariances}
    parameters = covariances | {p.node for a in structure.accuracies for p in (a.se, a.sp)}
    prevalences = {p.node for p in structure.populations}
    parameters |= prevalences
    draws = {node.statement.start: node for node in reversed(graph.nodes) if node.stochastic}
    roots = {(s.start, s.accuracies, s.covariances): s for s in reversed(structure.strata)}
    gates: dict[Element, str] = {}
    for stratum in roots.values():
        draw = next(filter(None, map(graph.node, stratum.observed[:1])), None) or draws[stratum.start]
        used = graph.ancestors(
            draw.parents, through=lambda n: n.deterministic and n.targets[0] not in parameters
        )
        for element in sorted(used - parameters):
            sources = [graph.ancestors(elements_in([term])) for term in compared(graph.term(element))]
            if any(each & parameters for each in sources):
                in_class = any(each & covariances and not each & prevalences for each in sources)
                gates[element] = "valid cells" if in_class else "other"
    return replace(
        structure, constraints=(*structure.constraints, *(Constraint(*gate) for gate in gates.items()))
    )
