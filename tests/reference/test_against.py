"""`audit --against` finds each way in which a listing departs from a study, and nothing else."""

import dataclasses
import json

import pandas as pd
import pytest
from small_listings import COUNTS, DATA, GUARDS, ORDER, UPPER, dependent, plain

import bugsgen as bg

LISTING = dependent(UPPER, "a ~ dunif(0, ua)", "b ~ dunif(0, ub)", "either <- 1 - (1-se1)*(1-se2)")
# The listing's first test is the study's second.
PCR, ELISA = (
    bg.Test("PCR", se="beta(12, 6)", sp="beta(25, 2)"),
    bg.Test("ELISA", se="beta(20, 4)", sp="beta(40, 3)"),
)
SPEC = bg.Spec(
    [PCR, ELISA],
    prevalence="beta(2, 3)",
    better_than_chance="off",
    covariances=[bg.Covariance("PCR", "ELISA", bounds="positive")],
    combinations=[bg.Parallel("PCR", "ELISA", assume_independent=True)],
)
TABLE = pd.DataFrame(ORDER, columns=["ELISA", "PCR"]).assign(count=COUNTS)


def unlike(code=LISTING, data=DATA, **changes):
    table = bg.audit_against(
        code=code, data=data, study=dataclasses.replace(SPEC, **changes), study_data=TABLE
    )
    return {
        (row.node or row.quantity, row.kind, row.status)
        for row in table.itertuples()
        if row.status != "agrees"
    }


def test_names_and_order_do_not_matter():
    table = bg.audit_against(code=LISTING, data=DATA, study=SPEC, study_data=TABLE)
    assert set(table["status"]) == {"agrees"}
    names = table.set_index("node")["quantity"]
    assert (names["se1"], names["p[2]"], names["either"]) == (
        "se[ELISA]",
        "all: PCR- ELISA+",
        "se[parallel(PCR,ELISA)]",
    )


@pytest.mark.parametrize(
    ("old", "new", "node", "kind"),
    [
        ("dbeta(12, 6)", "dbeta(12, 5)", "se2", "prior"),
        ("dbeta(2, 3)", "dunif(0, 1)", "pi", "prior"),
        ("dbeta(2, 3)", "dbeta(2, 3) T(, 0.5)", "pi", "upper bound"),
        ("dunif(0, ua)", "dunif((se1-1)*(1-se2), ua)", "a", "lower bound"),
        ("min(sp1, sp2)", "max(sp1, sp2)", "b", "upper bound"),
        ("(1-se1)*se2 - a", "(1-se1)*se2 + a", "p[3]", "cell"),
        ("either <- 1 - (1-se1)*(1-se2)", "either <- 1 - (1-se1)*(1-se2) - a", "either", "derived"),
    ],
)
def test_one_change_is_one_difference(old, new, node, kind):
    assert unlike(LISTING.replace(old, new)) == {(node, kind, "differs")}


def test_a_node_that_the_study_lacks_is_extra_and_no_difference():
    code = plain("both <- pi*se1*se2/p[1]")
    assert unlike(code, covariances=(), combinations=()) == {("both", "derived", "extra")}


def test_exchanged_counts_differ():
    assert unlike(data={"y": [41, 6, 22, 131], "n": 200}) == {("y[1] to y[4]", "counts", "differs")}


def test_a_constraint_of_one_side_only_differs():
    guarded, data = LISTING.replace("either", f"{GUARDS}\neither"), DATA | {"ok1": 1, "ok2": 1}
    assert unlike(guarded, data) == {(name, "constraint", "differs") for name in ("ok1", "ok2")}
    assert unlike(better_than_chance="restrict") == {
        (f"se[{name}] + sp[{name}] > 1", "constraint", "differs") for name in ("PCR", "ELISA")
    }
    assert unlike(guarded, data, better_than_chance="restrict") == set()


def test_what_needs_data_is_unknown_and_not_a_difference():
    assert unlike(LISTING.replace("(12, 6)", "(shape, 6)"), data=None) == {("se2", "prior", "unknown")}


def test_the_command(bugsgen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SPEC.save("study.toml")
    (tmp_path / "same.bug").write_text(LISTING, encoding="utf-8")
    (tmp_path / "other.bug").write_text(LISTING.replace("(12, 6)", "(12, 5)"), encoding="utf-8")
    same, other = (bugsgen("audit", f"{name}.bug", "--against", "study.toml") for name in ("same", "other"))
    assert same.exit_code == 0 and "The listing is the study's model." in same.stdout
    assert other.exit_code == 1 and "line 9: prior of se2 (se[PCR])" in other.stdout
    assert json.loads(bugsgen("audit", "same.bug", "--against", "study.toml", "--json").stdout)["against"][
        "agrees"
    ]
    for options in (["--against", "absent.toml"], ["--against", "study.toml", "--fix"], ["--seed", 1]):
        assert bugsgen("audit", "same.bug", *options).exit_code == 2


def test_another_number_of_tests_is_another_model():
    with pytest.raises(bg.BugsgenError, match="has 2 tests, and the study has 3"):
        bg.audit_against(code=LISTING, study=bg.Spec(["A", "B", "C"]))


def test_a_truncation_written_out_for_openbugs_is_not_called_a_difference():
    spec = dataclasses.replace(SPEC, better_than_chance="truncate")
    code = bg.generate(spec, TABLE, dialect="openbugs")

    def statuses(model):
        return set(bg.audit_against(code=model, data=code.data, study=spec, study_data=TABLE)["status"])

    assert statuses(code.model) == {"agrees", "unknown"}
    assert "differs" in statuses(code.model.replace("dbeta(12, 6)", "dbeta(12, 7)"))
