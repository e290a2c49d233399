"""Regression formulas. formulaic parses them; nothing in them is ever evaluated as Python."""

import functools
import re
from dataclasses import dataclass

from bugsgen.errors import BugsgenError

FUNCTIONS = ("factor", "log", "sqrt", "square")
_CALL = re.compile(r"([\w.]+)\(\s*(?:`([^`]+)`|([\w.]+))\s*\)")
_ALIASES = {"C": "factor", "as.factor": "factor"}
_HELP = (
    "A formula may hold columns (in `backticks` if they have spaces), + and - between terms, : and * for "
    f"interactions, and {', '.join(f'{name}(column)' for name in FUNCTIONS)}."
)


@dataclass(frozen=True)
class Covariate:
    column: str
    function: str | None = None

    def __str__(self) -> str:
        return self.column if self.function in (None, "factor") else f"{self.function}({self.column})"


@dataclass(frozen=True)
class Formula:
    terms: tuple[tuple[Covariate, ...], ...]
    """Each term is a product of covariates. The intercept is implied."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(covariate.column for term in self.terms for covariate in term))


@functools.cache
def parse_formula(text: str) -> Formula:
    import formulaic

    right = text.strip().removeprefix("~")
    if "~" in right:
        raise BugsgenError(
            f"{text!r} has a left side, but the outcome is the true status. Leave that side out."
        )
    try:
        parsed = formulaic.Formula(right)
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise BugsgenError(f"{text!r} cannot be read. {_HELP}")
    terms = [term for term in parsed if str(term) != "1"]
    if len(terms) == len(parsed):
        raise BugsgenError(f"{text!r} removes the intercept, which the odds ratios need. Leave it in.")
    if not terms:
        raise BugsgenError(f"{text!r} names no column. {_HELP}")
    return Formula(
        tuple(tuple(_covariate(f.expr, f.eval_method.value) for f in term.factors) for term in terms)
    )


def _covariate(expression: str, method: str) -> Covariate:
    if method == "lookup":
        return Covariate(expression)
    call = _CALL.fullmatch(expression)
    if not call or (function := _ALIASES.get(call[1], call[1])) not in FUNCTIONS:
        raise BugsgenError(f"{expression!r} is not allowed. {_HELP}")
    return Covariate(call[2] or call[3], function)
