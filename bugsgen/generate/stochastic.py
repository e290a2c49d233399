"""One continuous unknown as BUGS statements: drawn from its prior, and perhaps also moved along ridges."""

import math
from collections.abc import Mapping

import numpy as np

from bugsgen.generate.names import Place
from bugsgen.generate.writer import Item, Line, Scale, Writer
from bugsgen.spec.priors import Beta, Normal, Prior
from bugsgen.spec.priors import number_text as number

_WIDE = 1_000_000


def drawn(
    w: Writer, nodes: Mapping[Place, Scale], prior: Prior, comment: str = "", floor: str | None = None
) -> list[Item]:
    """The statements for one node, or for the body of a loop in which `k` runs over a whole array.

    `floor` is an expression that takes the place of the prior's own lower limit.
    """
    w.coordinates.update(nodes)
    if any(place in w.ridges for place in nodes):
        return _on_ridges(w, nodes, prior, comment, floor)
    w.starts.update(nodes)
    return [Line(f"{element(nodes)} ~ {_distribution(w, prior, floor)}", comment)]


def element(nodes: Mapping[Place, Scale], suffix: str = "") -> str:
    """How those statements refer to the node, or to its element of a companion array."""
    first = next(iter(nodes))
    return f"{first.array}{suffix}[k]" if len(nodes) > 1 else str(Place(first.array + suffix, first.index))


def observed(w: Writer, nodes: Mapping[Place, Scale], suffix: str, value: float) -> str:
    """A companion of the nodes that the data set to `value`."""
    for place in nodes:
        w.observe(Place(place.array + suffix, place.index), value)
    return element(nodes, suffix)


def ridge_lines(w: Writer) -> list[Item]:
    count = len(next(iter(w.ridges.values()), ()))
    w.starts.update({Place("along", (r,)): lambda _: 0 for r in range(1, count + 1)})
    return [Line(f"along[{r}] ~ dunif(-{_WIDE // 100}, {_WIDE // 100})") for r in range(1, count + 1)]


def _distribution(w: Writer, prior: Prior, floor: str | None) -> str:
    if isinstance(prior, Normal):
        precision = float(f"{prior.sd**-2:.12g}")
        call, ends = f"dnorm({number(prior.mean)}, {number(precision)})", (-math.inf, math.inf)
    elif isinstance(prior, Beta) and not (w.tuned and prior.a == prior.b == 1):
        call, ends = f"dbeta({number(prior.a)}, {number(prior.b)})", (0, 1)
    else:
        return f"dunif({floor or number(prior.lower)}, {number(prior.upper)})"
    lower = floor or ("" if prior.lower == ends[0] else number(prior.lower))
    upper = "" if prior.upper == ends[1] else number(prior.upper)
    return f"{call} {w.syntax.truncation}({lower}, {upper})" if lower or upper else call


def _on_ridges(
    w: Writer, nodes: Mapping[Place, Scale], prior: Prior, comment: str, floor: str | None
) -> list[Item]:
    """The node is a flat base plus flat steps along each ridge, so its own prior is flat, and its stated
    density is then put back through observations. JAGS updates the base and the steps in turn."""
    w.starts.update({Place(f"{place.array}_base", place.index): scale for place, scale in nodes.items()})
    x, base, first = element(nodes), element(nodes, "_base"), next(iter(nodes))
    if len(nodes) > 1:
        count = len(next(iter(w.ridges.values())))
        slopes = w.datum(f"{first.array}_ridge", [w.ridges.get(place, np.zeros(count)) for place in nodes])
        steps = f" + inprod({slopes}[k, 1:{count}], along[1:{count}])"
    else:
        terms = enumerate(w.ridges[first], 1)
        steps = "".join(f" {'+' if c > 0 else '-'} {number(abs(c))}*along[{r}]" for r, c in terms if c)
    lines: list[Item] = [Line(f"{base} ~ dunif(-{_WIDE}, {_WIDE})"), Line(f"{x} <- {base}{steps}", comment)]
    if cost := _cost(x, prior, floor):
        lines.append(Line(f"{observed(w, nodes, '_zero', 0)} ~ dpois(1000{cost})"))
    # The logs of a beta density refuse values outside 0 to 1 by themselves.
    by_logs = isinstance(prior, Beta) and min(prior.a, prior.b) > 1 and (prior.lower, prior.upper) == (0, 1)
    if floor or not (by_logs or prior.lower == -prior.upper == -math.inf):
        limits = f"{floor or number(max(prior.lower, -_WIDE))}, {number(min(prior.upper, _WIDE))}"
        lines.append(Line(f"{observed(w, nodes, '_inside', 1)} ~ dinterval({x}, c({limits}))"))
    return lines


def _cost(x: str, prior: Prior, floor: str | None) -> str:
    """Minus the log density, less its constants, as terms to append."""
    if isinstance(prior, Normal):
        return f" + pow(({x} - ({number(prior.mean)}))/{number(prior.sd)}, 2)/2"
    if not isinstance(prior, Beta) or prior.a == prior.b == 1:
        return f" + log({number(prior.upper)} - ({floor}))" if floor else ""
    shapes = ((prior.a, x), (prior.b, f"1-{x}"))
    cost = "".join(f" {'-' if s > 1 else '+'} {abs(s - 1):.12g}*log({of})" for s, of in shapes if s != 1)
    if floor:
        # As upper tails, which keep their precision where the floor is high.
        above = f"pbeta(1 - ({{}}), {number(prior.b)}, {number(prior.a)})".format
        cost += f" + log({above(floor)}{f' - {above(number(prior.upper))}' if prior.upper < 1 else ''})"
    return cost
