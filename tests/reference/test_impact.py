"""`audit --impact` fits a listing as written and as repaired."""

import json

import numpy as np
import pytest
from scipy import stats
from small_listings import DATA, UPPER, dependent, plain

import bugsgen as bg

QUICK = {"seed": 1, "chains": 2, "iterations": 2500, "cores": 1, "progress": False}


def test_the_shifts_are_those_of_importance_sampling():
    """JAGS rescales the faulty cells, which do not sum to 1."""
    rng, shapes = (
        np.random.default_rng(0),
        {"pi": (2, 3), "se1": (20, 4), "se2": (12, 6), "sp1": (40, 3), "sp2": (25, 2)},
    )
    draws = {name: rng.beta(*pair, 400_000) for name, pair in shapes.items()}
    pi, se1, se2, sp1, sp2 = draws.values()
    healthy = (1 - pi) * np.array([(1 - sp1) * (1 - sp2), (1 - sp1) * sp2, sp1 * (1 - sp2), sp1 * sp2])
    moments = []
    for second in (se2, 1 - se2):
        p = pi * np.array([se1 * se2, se1 * second, (1 - se1) * se2, (1 - se1) * (1 - se2)]) + healthy
        weights = stats.multinomial.pmf(DATA["y"], DATA["n"], (p / p.sum(axis=0)).T)
        means = {name: np.average(x, weights=weights) for name, x in draws.items()}
        moments.append(
            {n: (m, np.sqrt(np.average((draws[n] - m) ** 2, weights=weights))) for n, m in means.items()}
        )
    table = bg.audit_impact(
        code=plain().replace("se1*(1-se2)", "se1*se2"), data=DATA, **QUICK | {"iterations": None}
    )
    assert table.attrs["runs_as_written"] and table.attrs["converged"]
    for name, row in table.iterrows():
        (written, _), (repaired, sd) = (each[name] for each in moments)
        assert row["shift"] == pytest.approx((written - repaired) / sd, abs=4 * row["shift_mcse"] + 0.05), (
            name
        )
    assert set(table.index) == set(shapes) and table["shift"].abs().idxmax() in table.attrs["verdict"]


def test_a_faulty_formula_is_seen_though_it_is_not_monitored():
    code = plain("ppv <- pi*se1/(pi*se1 + (1-pi)*sp1)", "#monitor# pi")
    table = bg.audit_impact(code=code, data=DATA, **QUICK)
    assert list(table.index[table["shift"].abs() > 0.2]) == ["ppv"]
    assert "can change the conclusions" in table.attrs["verdict"]


def test_cells_that_are_negative_at_some_starting_points_still_run():
    sound = dependent(UPPER, "a ~ dunif(0, ua)", "b ~ dunif(0, ub)")
    code = sound.replace("(1-pi)*(sp1*(1-sp2) - b)", "(1-pi)*(sp1*(1-sp2)) - b").replace("(2, 3)", "(30, 3)")
    table = bg.audit_impact(code=code, data=DATA, **QUICK | {"chains": 16, "iterations": 100})
    assert table.attrs["runs_as_written"] and table["written"].notna().all()


def test_a_listing_that_cannot_run_says_so(bugsgen, tmp_path):
    text = plain().replace("(1-se1)*se2", "(1-se1*se2") + "list(y = c(41, 22, 6, 131), n = 200)"
    (path := tmp_path / "m.txt").write_text(text, encoding="utf-8")
    options = ["--impact", "--seed", 1, "--chains", 2, "--cores", 1, "--iterations", 2500]
    impact = json.loads(bugsgen("audit", path, *options, "--json").stdout)["impact"]
    assert impact["runs_as_written"] is False and "cannot run as written" in impact["verdict"]
    assert (
        impact["parameters"]["pi"]["written"] is None and 0.2 < impact["parameters"]["pi"]["repaired"] < 0.4
    )
    shown = bugsgen("audit", path, *options).stdout
    assert "As repaired" in shown and "As written" not in shown


def test_no_verdict_without_convergence():
    with pytest.warns(bg.BugsgenWarning, match="did not converge"):
        table = bg.audit_impact(
            code=plain().replace("se1*(1-se2)", "se1*se2"), data=DATA, **QUICK | {"iterations": 20}
        )
    assert not table.attrs["converged"] and table.attrs["verdict"].startswith("No verdict")


def test_nothing_is_fitted_without_a_fault_or_without_data():
    table = bg.audit_impact(code=plain(), data=DATA)
    assert table.empty and "no error" in table.attrs["verdict"]
    faulty = plain().replace("se1*(1-se2)", "se1*se2")
    with pytest.raises(bg.BugsgenError, match="does not hold its data"):
        bg.audit_impact(code=faulty)
    with pytest.raises(bg.BugsgenError, match=r"^(?!Even).*iterations"):
        bg.audit_impact(code=faulty, data=DATA, iterations=0)
