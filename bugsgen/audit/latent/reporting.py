"""Faults as findings, and the account of what was checked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from bugsgen.audit.context import Context
from bugsgen.audit.latent.faults import Fault, changed, span
from bugsgen.audit.latent.recovery import Recovery
from bugsgen.audit.latent.reference import spelled
from bugsgen.audit.latent.rules import cells as rules
from bugsgen.audit.latent.sheets import Sheet
from bugsgen.audit.latent.tables import Table
from bugsgen.audit.wording import listed
from bugsgen.language.syntax import Broken, Relation
from bugsgen.phrases import counted

_SUPERSEDED = ("undefined-name", "missing-data", "never-defined", "index-range", "cycle")
_REASONS = {
    "other": "they sum to 1, but are not products of sensitivities and specificities with covariances, "
    "so single cells have nothing to be compared with",
    "unsound": "they are not near enough to any latent class model to say which is wrong",
    "unknown": "their form was not recognised, or rests on data that were not supplied",
}


def unsound_tables(recovery: Recovery) -> Iterator[Fault]:
    """Tables that do not sum to 1, with no statement that can be blamed for it."""
    for sheet in recovery.unread:
        node = sheet.table.node
        if sheet.verdict == "unsound" and sheet.mixture and sheet.table.kind == "counts":
            yield _incomplete(sheet) or Fault(
                rules.SUM,
                node.statement,
                f"The cells do not sum to 1: at some parameter values they sum to {sheet.total:.3f}.",
                advice="Check each cell: no one change puts them right.",
                severity="error"
                if node.family == "dmulti" and _is_power_of_two(len(sheet.cells))
                else "warning",
            )
    for sheet in {each.table.node.statement: each for each in reversed(recovery.roles.sheets)}.values():
        if sheet.blank and sheet.verdict == "faulty":
            lost = listed(spelled(sheet.model.patterns[position] or ()) for position in sorted(sheet.blank))
            names = listed(sheet.table.slots[position].term for position in sorted(sheet.blank))
            yield Fault(
                rules.PATTERN,
                sheet.table.node.statement,
                f"No cell has the pattern {lost}.",
                advice=f"Define {names}.",
            )


def _is_power_of_two(number: int) -> bool:
    return number & (number - 1) == 0


def _incomplete(sheet: Sheet) -> Fault | None:
    if sheet.reference is None or sheet.wrong:
        return None
    lost = sheet.model.missing_patterns()
    # A study that sees only the subjects with some positive result leaves this one out on purpose.
    by_design = len(lost) == 1 and max(lost[0]) < 0
    message = f"No cell has the pattern {listed(map(spelled, lost))}, so the cells do not sum to 1."
    advice = "Add the cell. If such subjects could not be seen, divide the others by their sum."
    return Fault(
        rules.PATTERN,
        sheet.table.node.statement,
        message,
        advice=advice,
        severity="warning" if by_design else "error",
    )


def report(ctx: Context, faults: Iterable[Fault]) -> None:
    """One finding for each rule and statement. All the errors of a statement carry its one correction."""
    by_statement: dict[Relation, list[Fault]] = defaultdict(list)
    for fault in faults:
        by_statement[fault.statement].append(fault)
    for statement, found in by_statement.items():
        errors = [fault for fault in found if (fault.severity or fault.rule.severity) == "error"]
        if errors:
            _report_errors(ctx, statement, errors)
        for fault in {fault.rule: fault for fault in reversed(found) if fault not in errors}.values():
            message = _with_line(ctx, fault, fault.message)
            ctx.report(
                fault.rule, fault.caret or span(statement), message, fault.advice, severity=fault.severity
            )


def _with_line(ctx: Context, fault: Fault, text: str) -> str:
    return text.replace("{line}", str(ctx.line(fault.other.start))) if fault.other else text


def _report_errors(ctx: Context, statement: Relation, faults: list[Fault]) -> None:
    whole = span(statement)
    changes = tuple(dict.fromkeys(change for fault in faults for change in fault.changes))
    text = changed(ctx.text, whole, changes)
    doubts = [_with_line(ctx, fault, fault.doubt) for fault in faults if fault.doubt]
    advice = " ".join(dict.fromkeys(fault.advice for fault in faults if fault.advice))
    if not changes:
        fix = (
            advice
            if advice.startswith(("Check", "Add", "Define"))
            else f"{advice} No one correction is certain, so --fix leaves it."
        )
    elif doubts:
        fix = f"Perhaps write: {_on_one_line(text)}  --fix leaves it, because {doubts[0]}."
    else:
        fix = f"{advice} Write: {_on_one_line(text)}" if text else "Take this statement out."
    replacement = (whole, text) if changes and not doubts else None
    for fault in faults:
        if fault.rule is rules.TARGET:
            _withdraw_doubles(ctx, fault)
    if isinstance(statement, Broken) and (errors := ctx.errors_in(whole)):
        for error in errors:
            error.fix, error.replacements = fix.strip(), [replacement] if replacement else []
        return
    if changes and not any(error.rule.name == "undefined-name" for error in ctx.errors_in(whole)):
        ctx.withdraw(whole, *_SUPERSEDED)
    if not (replacement and ctx.supply(whole, text, fix.strip())):
        for fault in {fault.rule: fault for fault in reversed(faults)}.values():
            message = _with_line(ctx, fault, fault.message)
            ctx.report(
                fault.rule, fault.caret or whole, message, fix.strip(), replace=replacement, severity="error"
            )


def _withdraw_doubles(ctx: Context, fault: Fault) -> None:
    """The general rules blame the later of two definitions, and the users of a gap. The algebra knows better."""
    for statement in filter(None, (fault.statement, fault.other)):
        ctx.withdraw(span(statement), "defined-twice")
    name = fault.changes[0].text.partition("[")[0]
    for use in ctx.names.uses.get(name, ()):
        ctx.withdraw(span(use), "never-defined", "index-range", "undefined-name")


def _on_one_line(text: str) -> str:
    return " ".join(" ".join(line.partition("#")[0] for line in text.splitlines()).split())


def account(ctx: Context, recovery: Recovery, *, unknown_priors: bool) -> None:
    roles = recovery.roles
    if roles.sheets:
        tests = counted(len(set(roles.numbers.values())), "test")
        assumed = any(
            sheet.table.node.assumed or sheet.table.kind == "subject" or sheet.table.node.family != "dmulti"
            for sheet in roles.sheets
        )
        populations = "" if assumed else f" in {counted(len(roles.weights), 'population')}"
        # A table that lists only some patterns may leave open which Se goes with which Sp.
        size = (
            "" if any(None in sheet.model.patterns for sheet in roles.sheets) else f": {tests}{populations}"
        )
        ctx.checked(f"every cell of {_names(sheet.table for sheet in roles.sheets)}{size}")
    if weighted := [sheet.table for sheet in roles.sheets if sheet.weighted]:
        ctx.skipped(
            f"the numbers that multiply single cells of {_names(weighted)}", "taken to be known weights"
        )
    for what, elements in (
        ("the bounds of", list(filter(recovery.bounds.is_checked, roles.covariances))),
        ("the formulas of", list(recovery.derived.found)),
        ("the cells that are repeated in", recovery.copies.checked),
    ):
        if elements:
            ctx.checked(f"{what} {listed(dict.fromkeys(element.name for element in elements))}")
    if recovery.guards.kinds:
        ctx.checked("the guards against label switching")
    _account_for_gaps(ctx, recovery)
    if unknown_priors:
        ctx.skipped(
            "label switching, negative cells and the classic lower bound",
            "some priors rest on data that were not supplied",
        )


def _account_for_gaps(ctx: Context, recovery: Recovery) -> None:
    one_class = recovery.survey.one_class
    unread = [sheet for sheet in recovery.unread if sheet not in one_class]
    if one_class:
        ctx.checked(f"every cell of {_names(sheet.table for sheet in one_class)}, of one class only")
    for verdict, reason in _REASONS.items():
        if tables := [sheet.table for sheet in unread if sheet.verdict == verdict]:
            ctx.skipped(f"the single cells of {_names(tables)}", reason)
            if verdict == "other":
                ctx.checked(f"that the cells of {_names(tables)} sum to 1")
    if draws := recovery.roles.unread_draws:
        names = listed(dict.fromkeys(node.targets[0].name for node in draws))
        ctx.skipped(f"the cells of {names}", _REASONS["unknown"])
    if recovery.survey.intricate:
        ctx.skipped(f"the cells of {_names(recovery.survey.intricate)}", "they are too intricate to expand")
    if not ctx.latent_class:
        ctx.skipped(
            "latent class algebra",
            "no likelihood mixes two classes by a prevalence in a way that was recognised",
        )
        return
    odd = [
        element.name
        for element in recovery.roles.covariances
        if recovery.roles.symbols.fixed(element) is None and not recovery.bounds.is_checked(element)
    ]
    if odd:
        ctx.skipped(
            f"the bounds of {listed(dict.fromkeys(odd))}",
            "they are not of a usual form, or rest on data that were not supplied",
        )
    if formulas := list(dict.fromkeys(element.name for element in recovery.derived.unrecognised)):
        ctx.skipped(
            f"the formulas of {listed(formulas)}",
            "they are no correlation, combination of tests or predictive value",
        )
    if recovery.copies.unchecked:
        ctx.skipped(
            f"the constraints in {listed(recovery.copies.unchecked)}",
            "they are not the cells of the model, one by one",
        )
    if not recovery.roles.sheets:
        ctx.skipped("bounds, truncation and derived formulas", "they are checked against the cells")


def _names(tables: Iterable[Table]) -> str:
    return listed(dict.fromkeys(table.node.targets[0].name for table in tables), 4)
