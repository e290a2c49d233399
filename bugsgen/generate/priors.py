"""A prior as BUGS statements."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import betaln, logit

from bugsgen.generate.names import Place
from bugsgen.generate.writer import Item, Line, Loop, Writer
from bugsgen.model.plan import VARIABLES
from bugsgen.model.quantities import Parameter, Quantity
from bugsgen.spec.priors import Beta, Fixed, Floats, Normal, Prior, describe
from bugsgen.spec.priors import number_text as number

_JEFFREYS = Beta(0.5, 0.5)
_LOGIT_LIMIT = 5000


def meaning(quantity: Quantity) -> str:
    what = VARIABLES[quantity.variable][0]
    return f"{what}, {quantity.label}" if quantity.label else what


def distribution(w: Writer, prior: Prior, floor: str | None = None) -> str:
    """`floor` takes the place of the prior's own lower limit."""
    if isinstance(prior, Beta):
        call, ends = f"dbeta({number(prior.a)}, {number(prior.b)})", (0.0, 1.0)
    elif isinstance(prior, Normal):
        call, ends = (
            f"dnorm({number(prior.mean)}, {number(float(f'{prior.sd**-2:.12g}'))})",
            (-math.inf, math.inf),
        )
    else:
        return f"dunif({floor or number(prior.lower)}, {number(prior.upper)})"
    lower = floor or ("" if prior.lower == ends[0] else number(prior.lower))
    upper = "" if prior.upper == ends[1] else number(prior.upper)
    return f"{call} {w.syntax.truncation}({lower}, {upper})" if lower or upper else call


def prior_lines(w: Writer, parameters: Sequence[Parameter]) -> list[Item]:
    """One statement each; or one loop, where the parameters are a whole array with one prior."""
    first = parameters[0]
    if len(parameters) > 2 and first.variable == "prev" and len({p.prior for p in parameters}) == 1:
        comment = f"{VARIABLES[first.variable][0]}: {describe(first.prior)}"
        return [Loop("k", 1, len(parameters), _statements(w, parameters, "[k]", comment))]
    return [
        line
        for p in parameters
        for line in _statements(
            w, [p], w[p].removeprefix(w.places[p].array), f"{meaning(p)}: {describe(p.prior)}"
        )
    ]


def _statements(w: Writer, parameters: Sequence[Parameter], index: str, comment: str) -> list[Item]:
    prior, array = parameters[0].prior, w.places[parameters[0]].array
    if isinstance(prior, Fixed):
        return [Line(f"{array}{index} <- {prior}", comment)]
    spiked = isinstance(prior, Beta) and min(prior.a, prior.b) < 1 and (prior.lower, prior.upper) == (0, 1)
    if not (w.tuned and spiked):
        declare(w, parameters, array)
        return [Line(f"{array}{index} ~ {distribution(w, prior)}", comment)]
    # A density that is infinite at 0 or 1 slows the slice sampler, and can trap it there.
    if prior == _JEFFREYS:
        declare(w, parameters, f"{array}_angle", lambda value: np.arccos(1 - 2 * value))
        return [
            Line(f"{array}_angle{index} ~ dunif(0, {math.pi})"),
            Line(f"{array}{index} <- (1 - cos({array}_angle{index}))/2", f"{comment}; exactly {prior}"),
        ]
    assert isinstance(prior, Beta)
    shapes = (number(prior.a), number(prior.b), f"({number(float(betaln(prior.a, prior.b)))})")
    return [
        *beta_on_logit_scale(w, parameters, array, index, *shapes),
        Line("", f"{comment}; exactly {prior}"),
    ]


def declare(
    w: Writer, quantities: Sequence[Quantity], array: str, scale: Callable[[Floats], Floats] = np.asarray
) -> None:
    """The quantities are drawn as the same elements of `array`, on this scale."""
    for quantity in quantities:
        place = Place(array, w.places[quantity].index)
        w.starts_at(place, lambda values, name=quantity.name: scale(values[name]))  # type: ignore[misc]


def beta_on_logit_scale(
    w: Writer, quantities: Sequence[Quantity], array: str, index: str, a: str, b: str, log_beta: str
) -> list[Item]:
    """A flat logit, given its beta density by the zeros trick."""
    declare(w, quantities, f"{array}_logit", logit)
    zeros = w.data.get(f"{array}_zero", np.empty(0)).ravel()
    last = (*w.places[quantities[-1]].index, 1)[0]
    zeros = np.append(zeros, np.full(last - len(zeros), np.nan))
    zeros[last - len(quantities) :] = 0
    w.datum(f"{array}_zero", zeros if index else 0)
    z, cost = f"{array}_logit{index}", f"{array}_cost{index}"
    return [
        Line(f"{z} ~ dunif(-{_LOGIT_LIMIT}, {_LOGIT_LIMIT})"),
        Line(f"{array}{index} <- 1/(1 + exp(min(700, -{z})))"),
        Line(f"{cost} <- 100 + {log_beta} - {a}*{z} + ({a} + {b})*(max({z}, 0) + log(1 + exp(-abs({z}))))"),
        Line(f"{array}_zero{index} ~ dpois({cost})"),
    ]
