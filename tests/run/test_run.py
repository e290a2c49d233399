"""`bugsgen run`: reading a model with what belongs to it, and what it gives back."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bugsgen as bg

MODEL = """model {
  for (i in 1:2) { for (j in 1:3) { y[i, j] ~ dbin(p[i, j], n); p[i, j] ~ dbeta(1, 1) } }
  gap <- p[1, 1] - p[1, 2]
}
"""
Y = np.array([[10, 30, np.nan], [50, 70, 90]])
FILES = {
    "list": ("list(n = 100, y = structure(.Data = c(10, 30, NA, 50, 70, 90), .Dim = c(2, 3)))", "rows"),
    "table": ("list(n = 100)\ny[,1] y[,2] y[,3]\n10 30 NA\n50 70 90\nEND\n", "rows"),
    "dump": ("n <- 100\ny <- structure(c(10, 50, 30, 70, NA, 90), .Dim = c(2L, 3L))", "columns"),
    "json": ('{"n": 100, "y": [[10, 30, null], [50, 70, 90]]}', "rows"),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, text):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name


def assert_exact_means(parameters):
    for (i, j), y in np.ndenumerate(Y):
        found = parameters[f"p[{i + 1},{j + 1}]"]
        assert found["mean"] == pytest.approx(0.5 if np.isnan(y) else (y + 1) / 102, abs=4.5 * found["mcse"])


@pytest.mark.parametrize(
    ("kind", "embedded"), [*((kind, False) for kind in FILES), ("list", True), ("table", True)]
)
def test_each_kind_of_data_is_read_in_its_own_order(bugsgen, kind, embedded):
    text, order = FILES[kind]
    files = (
        [save("m.bug", MODEL + text)] if embedded else [save("m.bug", MODEL), "--data", save("d.txt", text)]
    )
    result = bugsgen("run", *files, "--seed", 1, "--json")
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["converged"], printed["warnings"]) == (0, True, [])
    assert_exact_means(printed["parameters"])
    assert f"y read {order} first" in printed["notes"][0] and "y[1,] is 10, 30, NA." in printed["notes"][0]


def test_the_result_is_arviz_data_with_the_model_s_own_indices():
    from arviz_stats import summary

    tree = bg.run(code=MODEL, data={"y": Y, "n": 100}, monitors="p, gap, deviance", seed=1)
    assert tree.posterior["gap"].dims == tree.posterior["deviance"].dims == ("chain", "draw")
    assert summary(tree)["mean"].astype(float)["p[2, 3]"] == pytest.approx(91 / 102, abs=0.01)
    np.testing.assert_equal(tree.observed_data["y"].values, Y)
    assert (tree.constant_data["n"], tree.attrs["converged"], tree.attrs["seed"]) == (100, 1, 1)
    again = bg.run(code=MODEL, data={"y": Y, "n": 100}, monitors=["p", "gap", "deviance"], seed=1, cores=1)
    assert again.posterior["gap"].equals(tree.posterior["gap"])


def test_tags_and_embedded_initial_values_are_used_unless_options_replace_them(bugsgen):
    tagged = MODEL.replace("  gap", "  #monitor# gap, p[2,1:2], ped\n  gap")
    inits = "".join(f'inits {{\n"p" <- matrix({p}, 2, 3)\n}}\n' for p in (0.2, 0.5, 0.8))
    save("m.txt", f"{tagged}data {{\n{FILES['dump'][0]}\n}}\n{inits}")
    printed = json.loads(bugsgen("run", "m.txt", "--json").stdout)
    assert list(printed["parameters"]) == ["gap", "p[2,1]", "p[2,2]"]
    assert "3 chains of" in bugsgen("run", "m.txt").stdout
    result = bugsgen("run", "m.txt", "--monitor", "p[1,],y[1,3]", "--chains", 4, "--json")
    assert list(json.loads(result.stdout)["parameters"]) == ["p[1,1]", "p[1,2]", "p[1,3]", "y[1,3]"]
    assert "shared their initial values" in result.stdout


def test_a_short_run_gives_its_results_and_exits_1(bugsgen):
    result = bugsgen("run", save("m.bug", MODEL + FILES["list"][0]), "--iterations", 50, "-o", "out")
    assert result.exit_code == 1
    assert "NOT CONVERGED" in result.stdout and "gap" in result.stdout and "Not converged" in result.stderr
    with xr.open_datatree("out/draws.nc") as tree:
        assert tree.posterior["p"].shape == (4, 50, 2, 3)
    assert "Already there" in bugsgen("run", "m.bug", "-o", "out").stderr


def test_the_audit_comes_first_and_warns(bugsgen):
    save(
        "m.bug",
        "model {\n y[1:2] ~ dmulti(p[1:2], 12)\n p[1] ~ dunif(0, 1)\n p[2] <- 1 - p[1]\n}\nlist(y = c(3, 4))",
    )
    error = bugsgen("run", "m.bug").stderr
    assert error.index("Warning: Audit: m.bug:2:") < error.index("Error: JAGS stopped")
    assert "The counts add up to 7, but the total is given as 12." in error


def test_a_model_without_data_says_that_it_gives_the_prior():
    with pytest.warns(bg.BugsgenWarning, match="draws from the prior"):
        tree = bg.run(code="model { draw ~ dnorm(3, 1) }", seed=1)
    assert float(tree.posterior["draw_"].mean()) == pytest.approx(3, abs=0.045)


def test_initial_values_of_other_things_are_left_out_with_a_warning():
    with pytest.warns(bg.BugsgenWarning, match="initial values of gap, part of y and typo were left out"):
        bg.run(code=MODEL, data={"y": Y, "n": 100}, inits={"gap": 1, "y": np.ones((2, 3)), "typo": 2}, seed=1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("no model here", [], "No BUGS model was found"),
        (MODEL + MODEL, [], "holds 2 models, at lines 1 and 5"),
        (MODEL + MODEL, ["--number", 3], "from 1 to 2"),
        (
            MODEL.replace("  gap", "#data# y, n\n gap"),
            [],
            "takes n and y as data, but does not hold the values",
        ),
        (MODEL, [], "Unknown variable n"),
        (MODEL.replace("(1, 1)", "(1, 1"), [], "m.bug, line 2:"),
        (MODEL, ["--monitor", "gpa"], "Did you mean 'gap'?"),
        (MODEL, ["--monitor", "p[3,1]"], "has the indices [1:2, 1:3]"),
        (MODEL, ["--module", "../x"], "not the name of a JAGS module"),
        (MODEL, ["--data", "none.txt"], "no such file"),
        (MODEL + FILES["list"][0] + "\nlist(p = c(0.5, 0.5))", [], "but the node has (2, 3)"),
        ("model {\n a ~ dnorm(0, 1)\n b <- cut(a)\n}", [], "line 3:\n    b <- cut(a)\nJAGS has no cut()"),
        ('m <- paste("model { y ~ dbin(p, n) \\n", prior, "\\n }")', [], "executes no R"),
    ],
)
def test_what_cannot_be_run_is_explained(bugsgen, text, options, message):
    result = bugsgen("run", save("m.bug", text), *options)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.filterwarnings("ignore::bugsgen.BugsgenWarning")
def test_the_truncation_that_is_written_out_for_openbugs_is_that_of_jags():
    test = bg.Test("A", se=bg.Beta(1, 4, upper=0.9), sp=bg.Beta(6, 2, lower=0.2))
    spec = bg.Spec([test], prevalence=1, better_than_chance="truncate")
    subjects = pd.DataFrame({"A": [1]})
    code = bg.generate(spec, subjects, dialect="openbugs")
    assert "T(se_floor" not in code.model
    found = az.summary(
        bg.run(code=code.model, data=code.data, inits=list(code.inits), seed=1), "sp", round_to=6
    )
    expected = bg.fit(spec, subjects, seed=1).summary().loc["sp[A]"]
    error = np.hypot(found["mcse_mean"].iloc[0], expected["mcse"])
    assert found["mean"].iloc[0] == pytest.approx(expected["mean"], abs=4 * error)
