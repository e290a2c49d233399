"""The sections of a report that give its results."""

from collections.abc import Iterator

import numpy as np

from bugsgen.analysis.notes import notes_on
from bugsgen.model.plan import Hierarchical, Plan
from bugsgen.model.quantities import OVERALL, Combined, Quantity, joined_levels
from bugsgen.phrases import counted
from bugsgen.report.frames_terminal import estimate
from bugsgen.report.labels import (
    full_name,
    interval_text,
    level_words,
    reading_name,
    subject,
    with_short_patterns,
)
from bugsgen.report.methods_model import place_noun
from bugsgen.report.page import PAGE_ROWS, Part, Text
from bugsgen.report.plots import plot
from bugsgen.report.results import Results, probability
from bugsgen.report.tables import formatted, frame_grid, grid, notes, picture

_IN_WORDS = 6
"""The most tests and groups whose estimates are also told in sentences."""
_TOLD_ELSEWHERE = ("se", "sp", "prev", "free", "ppv", "npv", "accuracy", "coef", "intercept")
_MAX_DIFFERENCES = 200
_MAX_PATTERNS = 200


def lead(plan: Plan) -> str:
    return (
        f"{counted(plan.counts.n_subjects, 'subject')}, {counted(len(plan.tests), 'test')}, "
        f"{counted(len(plan.populations), place_noun(plan))}."
    )


def estimates_section(results: Results) -> Iterator[Part]:
    fit, plan = results.fit, results.fit._plan

    def shown(quantity: Quantity) -> str:
        return interval_text(fit._summary, quantity)

    if fit.converged:
        yield from notes(_in_words(results), "plain")
    yield Text(
        "Each estimate is a posterior median. In brackets is its 95% credible interval: given the model and the "
        "priors, the true value lies there with 95% probability.",
        "note",
    )
    rows = [[reading_name(plan, reading), shown(reading.se), shown(reading.sp)] for reading in plan.readings]
    yield from grid("Accuracy of the tests.", ["Test", "Sensitivity", "Specificity"], rows)
    yield from _prevalences(results)
    rows = [[full_name(plan, q), shown(q)] for q in plan.quantities if q.variable not in _TOLD_ELSEWHERE]
    yield from grid("The model's other estimates.", ["Quantity", "Estimate"], rows)
    yield from notes(notes_on(plan))
    yield picture("Posterior medians and 95% credible intervals.", plot(fit))


def _in_words(results: Results) -> Iterator[str]:
    plan, summary = results.fit._plan, results.fit._summary

    def percent(name: str) -> str:
        row = summary.loc[name]
        if row["sd"] == 0:
            return f"{100 * row['median']:g}% (fixed)"
        digits = int(np.clip(-np.floor(np.log10(100 * row["sd"])), 1, 6))
        return "{:.{n}%} ({:.{n}%} to {:.{n}%})".format(*row[["median", "lower", "upper"]], n=digits)

    readings = [reading for reading in plan.readings if not isinstance(reading.se, Combined)]
    for reading in readings if len(readings) <= _IN_WORDS else ():
        levels = ", ".join(level_words(joined_levels((reading.se, reading.sp))))
        yield (
            f"{reading.se.about[0]}{levels and f' ({levels})'} is positive in {percent(reading.se.name)} "
            f"of infected subjects, and negative in {percent(reading.sp.name)} of the uninfected."
        )
    place = OVERALL if len(plan.populations) > 1 else plan.populations[0]
    yield f"Of all the subjects tested, {percent(f'prev[{place}]')} are estimated to be infected."


def _prevalences(results: Results) -> Iterator[Part]:
    plan, summary = results.fit._plan, results.fit._summary
    tested = dict(zip(plan.populations, np.bincount(plan.units.population, plan.units.tested), strict=True))
    tested.setdefault(OVERALL, np.float64(plan.counts.n_subjects))
    flags = plan.prevalence.free if isinstance(plan.prevalence, Hierarchical) else ()
    free = {flag.label: probability(summary["mean"][flag.name]) for flag in flags}
    prevalences = [quantity for quantity in plan.quantities if quantity.variable == "prev"]
    rows = [
        [
            subject(plan, q),
            f"{tested[q.label]:,.0f}" if q.label in tested else "",
            interval_text(summary, q),
            *[free.get(q.label, "")] * bool(free),
        ]
        for q in prevalences
    ]
    head = [
        place_noun(plan).capitalize(),
        "Tested",
        "Prevalence",
        *["Probability of being free"] * bool(free),
    ]
    if len(rows) > PAGE_ROWS:
        each = len(plan.populations)
        yield from grid("True prevalence.", head[:3], [row[:3] for row in rows[each:]])
        yield from grid(f"True prevalence in each {place_noun(plan)}.", head, rows[:each])
    else:
        yield from grid("True prevalence.", head, rows)


def predictive_section(results: Results) -> Iterator[Part]:
    fit, plan = results.fit, results.fit._plan
    yield Text(
        "The positive predictive value (PPV) is the probability that a subject who tests positive is infected; the "
        "negative one (NPV), that a subject who tests negative is not. Both depend on the prevalence."
    )
    yield picture("Predictive values at any prevalence: medians and 95% intervals.", plot(fit, "predictive"))
    rows = [
        [
            reading_name(plan, reading),
            subject(plan, values[0].prevalence),
            *(interval_text(fit._summary, value) for value in values),
        ]
        for reading in plan.readings
        for values in reading.values.values()
    ]
    head = ["Test", "Population", "PPV", "NPV", "Share classified correctly"]
    yield from grid("Predictive values at the prevalences of this study.", head, rows, words=2)
    patterns, key = with_short_patterns(plan, fit.infection_probability())
    if len(patterns) > _MAX_PATTERNS:
        yield Text(
            f"`bugsgen assess` gives the probability of infection in each of {len(patterns):,} cells.", "note"
        )
        return
    yield from frame_grid(
        f"The probability of infection, given all of a subject's results.{key}",
        patterns,
        {
            "Stratum": "stratum",
            "Results": "pattern",
            "Subjects": formatted("count", ","),
            "Probability": estimate,
        },
        words=2,
    )


def differences_section(results: Results) -> Iterator[Part]:
    plan, contrasts = results.fit._plan, results.fit.contrasts()
    named = {quantity.name: quantity for quantity in plan.quantities}
    for kind, some in contrasts.groupby("kind", sort=False):
        if len(some) > _MAX_DIFFERENCES:
            yield Text(f"`bugsgen assess` gives the {len(some):,} differences between {kind}.", "note")
            continue
        columns = {
            "First": lambda row: full_name(plan, named[row["first"]]),
            "Second": lambda row: subject(plan, named[row["second"]]),
            "First less second": estimate,
            "Probability that the first is higher": lambda row: probability(row["p_higher"]),
        }
        yield from frame_grid(f"Differences between {kind}.", some, columns, words=2)
