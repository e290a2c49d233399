"""How a cell differs from what it should be, in words."""

from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.faults import Fault
from bugsgen.audit.latent.polynomial import Polynomial
from bugsgen.audit.latent.reference import spelled
from bugsgen.audit.latent.rules import cells as rules
from bugsgen.audit.latent.sheets import Sheet
from bugsgen.audit.latent.survey import Survey
from bugsgen.audit.registry import Rule
from bugsgen.audit.wording import listed
from bugsgen.language.syntax import Relation
from bugsgen.language.terms import Element

_CLASSES = ("the infected", "the uninfected")


def diagnose(
    statement: Relation,
    survey: Survey,
    sheet: Sheet,
    position: int,
    written: Polynomial,
    expected: Polynomial,
) -> Fault:
    """The fault of a cell, or of a piece of it, without its correction."""
    rule, message = _twin(survey, sheet, position) or _difference(survey, sheet, written, expected)
    if sheet.total is not None and sheet.table.kind == "counts" and not sheet.derived:
        sound = abs(sheet.total - 1) < 1e-6
        message += (
            " The cells still sum to 1, which hides the fault." if sound else " The cells do not sum to 1."
        )
    results = sheet.model.patterns[position] or ()
    fault = Fault(rule, statement, message)
    if len(sheet.cells) > 1 and sheet.table.kind != "subject":
        fault.advice = f"It stands for the pattern {spelled(results)}."
    if (rival := sheet.model.doubtful.get(position)) is not None:
        term = sheet.table.slots[rival].term
        node = survey.graph.node(term) if isinstance(term, Element) else None
        if node and node.statement is not statement:
            fault.other = node.statement
            fault.doubt = (
                f"the fault may as well be on line {{line}}: "
                f"only the order of the counts tells which is {spelled(results)}"
            )
    return fault


def _twin(survey: Survey, sheet: Sheet, position: int) -> tuple[Rule, str] | None:
    for other, results in enumerate(sheet.model.patterns):
        if (
            results
            and other != position
            and survey.symbols.equal(sheet.cells[position], sheet.expected[other])
        ):
            lost = spelled(sheet.model.patterns[position] or ())
            return rules.PATTERN, f"This cell repeats the pattern {spelled(results)}, and no cell has {lost}."
    return None


def _difference(survey: Survey, sheet: Sheet, written: Polynomial, expected: Polynomial) -> tuple[Rule, str]:
    reference, symbols = sheet.model, survey.symbols
    extra, lacking = (
        poly.literals(written) - poly.literals(expected),
        poly.literals(expected) - poly.literals(written),
    )
    sides = {atom: term.side for term in reference.dependences for atom in term.covariances}
    weights = {poly.plain(reference.weight), *map(poly.plain, survey.evidence.weights)}
    strays = [literal for literal in extra if poly.plain(literal) in weights - {poly.plain(reference.weight)}]
    if strays:
        names = symbols.name(poly.plain(strays[0])), symbols.name(poly.plain(reference.weight))
        return (
            rules.POPULATION,
            "This cell has the prevalence {}, and the others of its population have {}.".format(*names),
        )
    for product in written.keys() - expected.keys():
        for atom in (atom for atom in product if atom in sides):
            name, own = symbols.name(atom), reference.weight ^ sides[atom]
            weighted = reference.weight ^ 1 in poly.literals(expected) or reference.weight in poly.literals(
                expected
            )
            if atom in extra or (weighted and own ^ 1 in product and own not in product):
                return (
                    rules.CLASS,
                    f"{name} is a covariance among {_CLASSES[sides[atom]]}, but stands in the other class.",
                )
            if weighted and own not in product and not extra | lacking:
                return (
                    rules.CLASS,
                    f"{name} stands outside its class: it is not multiplied by {symbols.name(own)}.",
                )
    if extra or lacking:
        return rules.FACTOR, _factors(survey, written, expected)
    if written.keys() == expected.keys():
        flipped = [p for p in written if written[p] * expected[p] < 0]
        names_ = [symbols.name(atom) for product in flipped for atom in product if atom in sides]
        if names_:
            return (
                rules.SIGN,
                f"{listed(dict.fromkeys(names_))} must be added where "
                "two results agree, and subtracted where they differ.",
            )
        return rules.FACTOR, "A term of this cell has the wrong sign or size."
    if sum(map(len, written)) == sum(map(len, expected)) and len(written) == len(expected):
        return rules.FACTOR, "A factor of this cell is in the wrong place, or is the wrong way round."
    return (
        rules.BRACKETS,
        "This cell has the right factors, but its brackets or operators combine them wrongly.",
    )


def _factors(survey: Survey, written: Polynomial, expected: Polynomial) -> str:
    symbols = survey.symbols
    undefined = [
        symbols.name(atom)
        for atom in poly.atoms(written) - poly.atoms(expected)
        if symbols.is_absent(symbols.element(atom))
    ]
    surplus = {literal for product in written.keys() - expected.keys() for literal in product}
    wanted = {literal for product in expected.keys() - written.keys() for literal in product}
    has, needs = (listed(map(symbols.name, sorted(found))) for found in (surplus - wanted, wanted - surplus))
    if undefined and needs:
        return f"This cell has {listed(undefined)}, which the model does not define, where it needs {needs}."
    if has and needs:
        return f"This cell has {has} where it needs {needs}."
    return (
        f"This cell lacks {needs}."
        if needs
        else f"This cell should not have {has}."
        if has
        else "This cell has a wrong factor."
    )
