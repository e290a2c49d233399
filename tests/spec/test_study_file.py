import dataclasses
import pickle

import pytest
from random_studies import random_study

import bugsgen as bg

TWO = "[tests.RBT]\n[tests.CFT]\n"
PAIR = TWO + '[[covariance]]\ntests = ["RBT", "CFT"]\n'


@pytest.mark.parametrize("seed", range(40))
def test_a_spec_round_trips(seed, tmp_path):
    spec = dataclasses.replace(random_study(seed)[0], data=tmp_path / "data" / "results.csv")
    spec.save(tmp_path / "studies" / "study.toml")
    assert 'data = "../data/results.csv"' in (tmp_path / "studies" / "study.toml").read_text(encoding="utf-8")
    again = bg.Spec.load(tmp_path / "studies" / "study.toml")
    assert again == spec == pickle.loads(pickle.dumps(spec))
    assert hash(again) == hash(spec)


def test_a_spec_cannot_be_changed():
    priors = {"boar": bg.Beta(2, 1)}
    spec = bg.Spec([bg.Test("PCR", se=priors, se_by="host")])
    priors["boar"] = bg.Beta(9, 9)
    assert spec.tests[0].se == {"boar": bg.Beta(2, 1)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.valid_cells = False
    with pytest.raises(TypeError):
        spec.tests[0].se["boar"] = 0.5


@pytest.mark.parametrize(
    ("text", "line", "says"),
    [
        ('prevalance = "beta(1, 1)"\n' + TWO, 1, "Did you mean 'prevalence'"),
        (TWO + 'spe = "beta(2, 1)"', 3, "Did you mean 'sp'"),
        (TWO + 'population = "site"', 3, "belongs at the top"),
        (TWO + "se = beta(2, 1)", 3, "Text goes in quotes"),
        (TWO + "se = “beta(2, 1)”", 3, "straight quotes"),
        (TWO + "se = 0,9", 3, "with a point"),
        (TWO + 'se = { boar = "beta(2, 1)" }', 3, "Add se_by"),
        (TWO + "[tests.RBT]", 3, "only once"),
        (TWO + "[tests.ELISA (IgG)]", 3, "Quote such a name"),
        ('data = "C:\\Users\\x.csv"\n' + TWO, 1, "write / in place"),
        ('better_than_chance = "truncated"\n' + TWO, 1, "Did you mean 'truncate'"),
        ('valid_cells = "no"\n' + TWO, 1, "valid boolean"),
        ("format = 2\n" + TWO, 1, "Upgrade bugsgen"),
        ('format = "xlsx"\n' + TWO, 1, "version of the study file"),
        (PAIR.replace('"CFT"]', '"CTF"]'), 4, "Did you mean 'CFT'"),
        (PAIR + 'on = "Se"', 5, "Did you mean 'se'"),
        (PAIR + '[[covariance]]\ntests = ["CFT", "RBT"]\non = "sp"', 5, "stated twice"),
        (PAIR + '[[random_effect]]\ntests = ["CFT", "RBT"]', 5, "already in Covariance"),
        (TWO + '[covariance]\ntests = ["RBT", "CFT"]', 3, "two pairs of brackets"),
        (TWO + '[[covariance]]\ntests = ["RBT"]', 4, "at least two tests"),
        (TWO + '[[combination]]\nrule = "serial"\ntests = ["RBT", "CFT"]', 4, "Did you mean 'series'"),
        (TWO + '[[random_effect]]\ntests = ["RBT", "CFT"]\nloading = "normal(0, 1)"', 5, "within 0 to 10"),
        (TWO + '[herds]\n[regression]\nformula = "age"', 4, "Keep one"),
        (TWO + '[regression]\nformula = "y ~ age"', 4, "left side"),
        (TWO + '[regression]\nformula = "age - 1"', 4, "removes the intercept"),
        (TWO + '[regression]\nformula = "age + (sex"', 4, "cannot be read"),
    ],
)
def test_a_fault_in_a_study_file_is_given_with_its_line(bugsgen, tmp_path, text, line, says):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    result = bugsgen("generate", tmp_path / "study.toml")
    assert result.exit_code == 2
    assert f"study.toml, line {line}: " in result.stderr
    assert says in result.stderr


@pytest.mark.parametrize("formula", ["open('{}', 'w')", "age + {{open('{}', 'w')}}", "log(open('{}', 'w'))"])
def test_a_formula_is_never_run(tmp_path, formula):
    with pytest.raises(bg.BugsgenError, match="not allowed"):
        bg.Regression(formula.format((tmp_path / "ran").as_posix()))
    assert not (tmp_path / "ran").exists()


def test_a_misspelt_keyword_in_python_gets_the_same_help():
    with pytest.raises(bg.BugsgenError, match="Did you mean 'covariances'"):
        bg.Spec(["RBT"], covariance=[])
    with pytest.raises(bg.BugsgenError, match="Did you mean 'bounds'"):
        bg.Covariance("RBT", "CFT", bound="exact")
