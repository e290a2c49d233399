"""Priors as users state them: an object, a number, text such as "beta(2, 1)", or a table of those."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainValidator

from bugsgen.errors import BugsgenError, suggest
from bugsgen.spec.checked import FrozenMap
from bugsgen.spec.priors import Beta, Fixed, Normal, Prior, Uniform

_EXAMPLES = '"beta(2, 1)", "beta(mode=0.9, above=0.7)", "uniform(0.3, 0.9)" or a number'
_CALL = re.compile(r"\s*([\w.]+)\s*\((.*)\)\s*", re.DOTALL)


def _beta_from_mode(
    *,
    mode: float,
    above: float | None = None,
    below: float | None = None,
    sure: float = 0.95,
    lower: float = 0.0,
    upper: float = 1.0,
) -> Beta:
    prior = Beta.from_mode(mode, above=above, below=below, sure=sure)
    return dataclasses.replace(prior, lower=lower, upper=upper)


def _uniform(low: float = 0, high: float = 1, /, *, lower: float = -1e300, upper: float = 1e300) -> Uniform:
    return Uniform(max(low, lower), min(high, upper))


_FAMILIES: dict[str, Callable[..., Prior]] = {"beta": Beta, "uniform": _uniform, "normal": Normal}
_ALIASES = {"dbeta": "beta", "dunif": "uniform", "unif": "uniform"}


def parse_prior(text: str) -> Prior:
    call = _CALL.fullmatch(text)
    if not call:
        return Fixed(_number(text, f"{text!r} is not a prior. Write {_EXAMPLES}."))
    family = _ALIASES.get(call[1].lower(), call[1].lower())
    if family == "dnorm":
        raise BugsgenError(
            f'{text!r}: dnorm takes a precision in BUGS, but an sd in R. Write "normal(mean, sd)".'
        )
    if family not in _FAMILIES:
        raise BugsgenError(f"{text!r}: there is no distribution {call[1]!r}. {suggest(family, _FAMILIES)}")
    numbers, named = _arguments(call[2], text)
    make = _FAMILIES[family]
    known = list(inspect.signature(make).parameters)
    if family == "beta":
        known += ["mode", "above", "below", "sure"]
        make = _beta_from_mode if "mode" in named else make
    elif family == "uniform" and not numbers:
        make = Uniform
    for key in named:
        if key not in known:
            raise BugsgenError(f"{text!r}: {family} has no argument {key!r}. {suggest(key, known)}")
    try:
        inspect.signature(make).bind(*numbers, **named)
        fits = bool(named) or len(numbers) == 2
    except TypeError:
        fits = False
    if not fits:
        raise BugsgenError(
            f"{text!r} has the wrong arguments. Write {_EXAMPLES}, with a point, not a comma, in decimals."
        )
    return make(*numbers, **named)


def _arguments(inside: str, text: str) -> tuple[list[float], dict[str, float]]:
    numbers: list[float] = []
    named: dict[str, float] = {}
    for argument in inside.split(","):
        key, _, value = (part.strip().lower() for part in argument.rpartition("="))
        number = _number(value, f"{text!r}: {value!r} is not a number.")
        if key in named:
            raise BugsgenError(f"{text!r} gives {key} twice.")
        if key:
            named[key] = number
        elif named:
            raise BugsgenError(f"{text!r}: {value} follows a named argument. Write decimals with a point.")
        else:
            numbers.append(number)
    return numbers, named


def _number(text: str, complaint: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise BugsgenError(complaint) from None


def as_prior(value: Any) -> Prior:
    if isinstance(value, Prior):
        return value
    if isinstance(value, str):
        return parse_prior(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return Fixed(float(value))
    raise BugsgenError(f"{value!r} is not a prior. Write {_EXAMPLES}.")


def _probability_prior(value: Any) -> Prior:
    prior = as_prior(value)
    if isinstance(prior, Normal):
        raise BugsgenError(f"{prior} is no prior for a probability. Write {_EXAMPLES}.")
    if prior.lower < 0 or prior.upper > 1:
        raise BugsgenError(f"{prior} is not within 0 to 1, as a probability must be (write 90 % as 0.9).")
    return prior


def _or_table(one: Callable[[Any], Prior]) -> Callable[[Any], Prior | FrozenMap[Prior]]:
    def read(value: Any) -> Prior | FrozenMap[Prior]:
        if not isinstance(value, Mapping):
            return one(value)
        if not value:
            raise BugsgenError("the table of priors is empty.")
        priors = {}
        for level, entry in value.items():
            try:
                priors["/".join(map(str, level)) if isinstance(level, tuple) else str(level)] = one(entry)
            except BugsgenError as error:
                raise BugsgenError(f"for {level!r}: {error}") from None
        return FrozenMap(priors)

    return read


type PriorLike = Prior | float | str

AnyPrior = Annotated[PriorLike, PlainValidator(as_prior)]
AnyPriors = Annotated[PriorLike | Mapping[str, PriorLike], PlainValidator(_or_table(as_prior))]
ProbabilityPrior = Annotated[PriorLike, PlainValidator(_probability_prior)]
ProbabilityPriors = Annotated[
    PriorLike | Mapping[str, PriorLike], PlainValidator(_or_table(_probability_prior))
]
