"""The audit's note that the priors settle part of the answer."""

import subprocess
import sys

import pytest
from bugsgen.reference_models.examples import HOME
from small_listings import DATA, PRIORS, cells, model, plain

import bugsgen as bg
from bugsgen.audit.study.identifiability import NOT_IDENTIFIABLE

POOLED = model(
    "y[1:4] ~ dmulti(p[1:4], n)\nz[1:4] ~ dmulti(q[1:4], m)\npi ~ dbeta(1, 1)",
    cells(),
    cells("q[{}]").replace("se", "Se").replace("sp", "Sp"),
    *(f"Se{t} <- 1 - (1-se{t})*(1-se{t})\nSp{t} <- sp{t}*sp{t}" for t in (1, 2)),
    PRIORS,
)


def notes(code, data=None):
    result = bg.audit(code=code, data=data)
    assert "identifiability" in result.models[0].checked
    return [finding.message for finding in result.findings if finding.rule == "not-identifiable"]


def test_the_rules_own_examples():
    assert len(notes(NOT_IDENTIFIABLE.bad)) == 1 and notes(NOT_IDENTIFIABLE.good) == []


def test_the_note_counts_and_names_the_parameters():
    (note,) = notes(plain(), DATA)
    assert "only 3 combinations of its 5 parameters" in note and "se1" in note
    assert (
        notes(plain().replace("sp1 ~ dbeta(40, 3)", "sp1 <- 1").replace("sp2 ~ dbeta(25, 2)", "sp2 <- 1"))
        == []
    )


def test_pooled_occasions_identify_one_population():
    assert notes(POOLED) == []


@pytest.mark.parametrize("study", ["rev1/study", "buffalo/study", "tanzania/cattle", "helminths/study"])
def test_the_note_agrees_with_check(study):
    code = bg.generate(HOME / f"{study}.toml")
    assert bool(notes(code.model, code.data)) != bg.check(HOME / f"{study}.toml").identifiable


def test_the_note_loads_neither_scipy_nor_pandas():
    script = f"import sys, bugsgen; print(bugsgen.audit(code={plain()!r}).findings[0].rule, *sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert words[0] == "not-identifiable" and not {"scipy", "pandas"} & set(words)
