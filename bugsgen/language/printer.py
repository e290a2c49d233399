"""Syntax trees back to text."""

from collections.abc import Mapping

from bugsgen.language.syntax import Call, Expression, Group, Number, Operation, Range, Unary, Variable


def show(expression: Expression | None, counters: Mapping[str, int] | None = None) -> str:
    """An expression on one line, with its own brackets. Loop `counters` are replaced by their values."""

    def text(part: Expression | None) -> str:
        match part:
            case None:
                return ""
            case Number():
                return show_number(part.value)
            case Variable(indices=None):
                return str((counters or {}).get(part.name, part.name))
            case Variable():
                return f"{part.name}[{','.join(map(text, part.indices or ()))}]"
            case Range():
                return f"{text(part.low)}:{text(part.high)}"
            case Call():
                names = [
                    f"{name} = " if name else "" for name in part.keywords or [None] * len(part.arguments)
                ]
                return f"{part.name}({', '.join(map(str.__add__, names, map(text, part.arguments)))})"
            case Unary():
                return part.operator + text(part.operand)
            case Group():
                return f"({text(part.inner)})"
            case Operation():
                joints = [sign if sign in "*/^" else f" {sign} " for sign in part.operators]
                return "".join(map(str.__add__, ["", *joints], map(text, part.operands)))

    return text(expression)


def show_number(value: float) -> str:
    """A number as every dialect reads it: `1.0E-6`, never `1e-06`."""
    mantissa, _, exponent = repr(value).partition("e")
    if not exponent:
        return mantissa.removesuffix(".0")
    return f"{mantissa if '.' in mantissa else mantissa + '.0'}E{int(exponent)}"
