"""Sums of products of probabilities, in which `1 - x` stays one factor.

Atoms are numbered. A literal is an atom (2n) or its complement (2n + 1), so `literal ^ 1` is its
opposite and `literal & ~1` its plain form, which also stands for the atom. A product is a sorted tuple
of literals, and a polynomial maps each product to its coefficient, in the order of the text.
"""

from collections.abc import Iterable, Mapping, Sequence

from bugsgen.language.functions import Values

type Product = tuple[int, ...]
type Polynomial = dict[Product, float]

MOST_PRODUCTS = 3000


class TooIntricate(Exception):
    """An expression that is too large or too deep to be expanded."""


def plain(literal: int) -> int:
    return literal & ~1


def polarity(literal: int) -> int:
    return -1 if literal & 1 else 1


def constant(value: float) -> Polynomial:
    return {(): value} if value else {}


def single(literal: int) -> Polynomial:
    return {(literal,): 1.0}


def as_constant(polynomial: Polynomial) -> float | None:
    return None if any(polynomial) else polynomial.get((), 0.0)


def as_literal(polynomial: Polynomial) -> int | None:
    if len(polynomial) != 1:
        return None
    ((product, coefficient),) = polynomial.items()
    return product[0] if len(product) == 1 and coefficient == 1 else None


def literals(polynomial: Polynomial) -> set[int]:
    return {literal for product in polynomial for literal in product}


def atoms(polynomial: Polynomial) -> set[int]:
    return {literal & ~1 for product in polynomial for literal in product}


def add(terms: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for term in terms:
        for product, coefficient in term.items():
            total[product] = total.get(product, 0.0) + coefficient
    total = {product: coefficient for product, coefficient in total.items() if abs(coefficient) > 1e-14}
    if len(total) == 2 and () in total:
        product = max(total)
        if len(product) == 1 and total[product] == -total[()]:
            return {(product[0] ^ 1,): total[()]}
    return total


def scale(polynomial: Polynomial, factor: float) -> Polynomial:
    return {product: coefficient * factor for product, coefficient in polynomial.items() if factor}


def multiply(factors: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = {(): 1.0}
    for factor in factors:
        if len(result) * len(factor) > MOST_PRODUCTS:
            raise TooIntricate
        grown: Polynomial = {}
        for left, a in result.items():
            for right, b in factor.items():
                product = tuple(sorted(left + right))
                grown[product] = grown.get(product, 0.0) + a * b
        result = grown
    return result


def merged(polynomial: Polynomial) -> Polynomial:
    """The same polynomial with each `x*r + (1-x)*r` written as `r`: a test that has been summed out."""
    result = dict(polynomial)
    pending = list(result)[::-1] if len(result) > 1 else []
    while pending:
        product = pending.pop()
        for i, literal in enumerate(product if product in result else ()):
            twin = (*product[:i], literal ^ 1, *product[i + 1 :])
            if twin in result and abs(result[twin] - result[product]) < 1e-12:
                rest = (*product[:i], *product[i + 1 :])
                result[rest] = result.get(rest, 0.0) + result.pop(product)
                del result[twin]
                pending.append(rest)
                break
    return {product: coefficient for product, coefficient in result.items() if abs(coefficient) > 1e-14}


def value(polynomial: Polynomial, values: Sequence[float] | Mapping[int, Values]) -> Values:
    """The value of a polynomial, given that of each literal."""
    total = 0.0
    for product, term in polynomial.items():
        for literal in product:
            term = term * values[literal]
        total = total + term
    return total


def close(a: float, b: float) -> bool:
    return abs(a - b) <= 1e-11 + 1e-9 * abs(b)
