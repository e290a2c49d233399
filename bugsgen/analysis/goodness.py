"""Goodness of fit: predictive counts, a Bayesian p-value, and correlation residuals (Qu, Tan and Kutner 1996)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bugsgen.analysis.identifiability import some_of
from bugsgen.analysis.replication import Pools, Replication, replication
from bugsgen.analysis.shown import Shown
from bugsgen.analysis.strata import strata_of
from bugsgen.model.plan import Logistic, Plan
from bugsgen.model.quantities import Values
from bugsgen.spec.priors import Floats

MISFIT = 0.05
FLAG = 0.01
"""The chance, over all the pairs together, of flagging one although the model is right."""
_LEAST_LEFT = 0.15
_RIVAL = 0.85


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Shown):
    """How well a fit reproduces its data."""

    p_value: float
    """The probability that a replicate fits worse than the data do. A small one means misfit."""
    counts: pd.DataFrame
    """stratum, pattern, observed (of which imputed), expected, the 95 % predictive interval, and outside."""
    residuals: pd.DataFrame
    """Per pair of tests: the observed and expected correlation, their difference and its 95 % band, z, p-values."""
    dependent_pairs: tuple[tuple[str, str], ...]
    """The pair at which the residuals point, if any."""
    verdict: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def _parts(self) -> list[str | pd.DataFrame]:
        return [self.verdict, self.counts, self.residuals]


def goodness_of_fit(
    plan: Plan,
    values: Values,
    rng: np.random.Generator,
    warnings: tuple[str, ...] = (),
    *,
    progress: bool = True,
) -> GoodnessOfFit:
    pools = Pools(strata_of(plan))
    replicates = replication(pools, values, rng, progress=progress)
    p_value = float(_tail(replicates.replicated.discrepancy - replicates.data.discrepancy))
    counts, residuals = _counts(pools, replicates), _residuals(pools, replicates)
    flagged = residuals[residuals["flagged"]]
    return GoodnessOfFit(
        p_value=p_value,
        counts=counts,
        residuals=residuals,
        dependent_pairs=tuple(zip(flagged["first"], flagged["second"], strict=True)),
        verdict=" ".join([_about_p_value(p_value), *_about_pairs(residuals)]),
        warnings=warnings,
        notes=tuple(_notes(pools, counts)),
    )


def _tail(excess: Floats) -> Floats:
    """The share of replicates that reach the data's value. The data count as one, so it is never 0."""
    return ((excess >= -1e-9).sum(axis=0) + 1) / (len(excess) + 1)


def _counts(pools: Pools, replicates: Replication) -> pd.DataFrame:
    data, new = replicates.data.cells, replicates.replicated.cells
    lower, upper = np.quantile(new, [0.025, 0.975], axis=0, method="inverted_cdf")
    return pools.cell_labels().assign(
        observed=data.mean(axis=0),
        imputed=data.mean(axis=0) - replicates.counted,
        expected=replicates.expected.cells.mean(axis=0),
        lower=lower,
        upper=upper,
        outside=np.minimum((new >= data).mean(axis=0), (new <= data).mean(axis=0)) < 0.025,
    )


def _residuals(pools: Pools, replicates: Replication) -> pd.DataFrame:
    """A fit follows its data, so a residual varies less than a replicate's does. By the law of total variance
    its variance is that of the replicates less that over the posterior."""
    paired = pools.paired.any(axis=0)
    observed, replicated, expected = (part.correlations[:, paired] for part in replicates[1:])
    noise = replicated - expected
    noise -= noise.mean(axis=0)
    whole = np.maximum(noise.std(axis=0), 1e-9)
    left = np.sqrt(np.maximum(whole**2 - (observed - expected).var(axis=0), _LEAST_LEFT * whole**2))
    centre = expected.mean(axis=0) + (replicated - expected).mean(axis=0)
    residual = observed.mean(axis=0) - centre
    z, null = residual / left, np.abs(noise / whole)
    lower, upper = np.quantile(noise / whole, [0.025, 0.975], axis=0) * left
    first, second = (np.array(pools.strata.plan.tests, dtype=object)[side[paired]] for side in pools.pairs)
    table = pd.DataFrame(
        {
            "first": first,
            "second": second,
            "observed": observed.mean(axis=0),
            "expected": centre,
            "residual": residual,
            "lower": lower,
            "upper": upper,
            "z": z,
            "p_value": _tail(null - np.abs(z)),
            "p_adjusted": _tail(null.max(axis=1, keepdims=True, initial=0) - np.abs(z)),
        }
    )
    return table.assign(flagged=table.index.isin(_suspects(table).index[:1]))


def _suspects(residuals: pd.DataFrame) -> pd.DataFrame:
    """The pairs that are beyond chance and about as far out as the furthest. Positive dependence, which is by
    far the more common, comes first."""
    beyond = residuals[residuals["p_adjusted"] < FLAG]
    size = beyond["z"].abs()
    return beyond[size >= _RIVAL * size.max()].sort_values(
        "z", key=lambda z: z.where(z > 0, 1 / z), ascending=False
    )


def _about_p_value(p_value: float) -> str:
    shown = "below 0.001" if p_value < 0.001 else f"{p_value:.3f}"
    if p_value < MISFIT:
        return (
            f"The model fits the data poorly: the Bayesian p-value is {shown}, and a small one means misfit."
        )
    return f"The counts show no misfit: the Bayesian p-value is {shown}, and only a small one means misfit."


def _about_pairs(residuals: pd.DataFrame) -> list[str]:
    suspects = _suspects(residuals)
    if suspects.empty:
        return ["No pair of tests is correlated beyond what the model allows for."] * bool(len(residuals))
    top, names = suspects.iloc[0], residuals["first"] + "+" + residuals["second"]
    sentences = [
        f"{top['first']} and {top['second']} agree {'more' if top['z'] > 0 else 'less'} often than the model "
        "allows for, which points at a missing dependence (or at priors that the data contradict)."
    ]
    if len(suspects) > 1:
        sentences.append(
            f"The residuals point about as much at {some_of(list(names[suspects.index[1:]]), 4)}."
        )
    if others := int((residuals["p_adjusted"] < FLAG).sum()) - len(suspects):
        sentences.append(f"Other pairs that are beyond chance, perhaps as a side effect: {others}.")
    return [*sentences, "Try `bugsgen compare`."]


def _notes(pools: Pools, counts: pd.DataFrame) -> list[str]:
    compared = (
        "the 2 x 2 table of every pair of tests, as the whole table is sparse"
        if pools.sparse
        else "the counts"
    )
    notes = {
        "The p-value is the probability that data replicated from the posterior are further from their expected "
        f"values than the real data, by the Freeman-Tukey discrepancy of {compared}. It is conservative, and a "
        "model with as many parameters as degrees of freedom fits nearly any data.": True,
        "Correlations are within strata. One missing dependence disturbs the other residuals too, so only the "
        f"strongest pair is flagged, if its p-value, adjusted for the number of pairs, is below {FLAG}.": (
            pools.paired.any()
        ),
        "Missing results are filled in from the posterior (as missing at random), so the observed counts include "
        "imputed subjects. The intervals are those of a study with no result missing.": (
            counts["imputed"].sum() > 1e-6
        ),
        "There are too many populations to judge one by one, so their counts are summed.": not pools.by_population,
        "Counts are summed over the covariates, so the form of the regression is not tested.": isinstance(
            pools.strata.plan.prevalence, Logistic
        ),
    }
    return [note for note, applies in notes.items() if applies]
