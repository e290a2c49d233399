"""Our models against the papers' own listings: equal at every node, but for the known faults."""

import json
from collections import Counter

import numpy as np
import pytest
from bugsgen.reference_models.examples import HOME
from bugsgen.reference_models.records import LISTINGS, evaluated

import bugsgen as bg
from bugsgen.audit.study.recovered import recover


def cells(lines):
    spans = [[int(end) for end in part.split("-")] for part in lines.split()]
    return {(line, "cell") for span in spans for line in range(span[0], span[-1] + 1)}


# The line and the kind of each comparison that must fail. tests/audit/test_six_listings.py finds the same
# cells by plain arithmetic.
FAULTS = {
    "rev1/study.toml": cells("9") | {(20, "upper bound"), (21, "upper bound"), (22, "derived")},
    "ungulates/model1.toml": cells("57-58 61-68 71-78 83-90 93-100 103-110 113-115 131 142-143"),
    "ungulates/model2.toml": cells("59 66-69 76-79 87-90 97-100 107-110 120-123 130-133 141-144 151-154")
    | {(185, "lower bound"), (201, "lower bound"), (186, "parameter")}  # truncated by a stray specificity
    | {(line, f"{end} bound") for line in (211, 213) for end in ("lower", "upper")},  # bounded by one group
    "ungulates/model3.toml": cells(
        "22-25 32-35 42-45 52-55 59 66-69 76-79 97-100 107-110 126-129 137-140 147-154"
    ),
    "buffalo/study.toml": cells("9 18"),
    # The overall prevalence counts each child once, and the likelihood counts some of them three times.
    "helminths/study.toml": cells("7-10 16-19 25-28 44-47") | {(57, "derived")},
}
# How many cells, priors, bounds and derived nodes each listing has. A cell that is defined twice counts twice.
SIZES = {
    "rev1/study.toml": (4, 7, 4, 2),
    "ungulates/model1.toml": (13 * 8, 29, 20, 6),
    "ungulates/model2.toml": (13 * 8 + 1, 32, 32, 0),
    "ungulates/model3.toml": (12 * 8 + 1, 28, 20, 8),
    "buffalo/study.toml": (2 * 8, 10, 4, 2),
    "helminths/study.toml": (30 * 4, 26, 8, 19),
}

every_study = pytest.mark.parametrize("study", LISTINGS)


def sizes(nodes):
    kinds = Counter(node["kind"].split()[-1] for node in nodes if node["quantity"])
    return kinds["cell"], kinds["prior"], kinds["bound"], kinds["derived"]


def record(study):
    return json.loads((HOME / study).with_suffix(".listing.json").read_text(encoding="utf-8"))


def numbers(node):
    return np.array(node["numbers"], dtype=float)


@every_study
def test_the_listing_differs_exactly_at_its_faults(bugsgen, shared, study):
    result = bugsgen("audit", shared / "listings" / LISTINGS[study], "--against", HOME / study, "--json")
    against = json.loads(result.stdout)["against"]
    assert result.exit_code == 1 and not against["agrees"]
    assert sizes(against["nodes"]) == SIZES[study]
    assert FAULTS[study] <= {(node["line"], node["kind"]) for node in against["nodes"]}
    for node in against["nodes"]:
        unused = (study, node["node"]) == ("ungulates/model3.toml", "prev[7]")
        faulty = (node["line"], node["kind"]) in FAULTS[study]
        assert node["status"] == ("differs" if faulty else "extra" if unused else "agrees"), node


@every_study
def test_the_repaired_listing_is_our_model(shared, study):
    repaired = bg.audit(shared / "listings" / LISTINGS[study]).fixed()
    table = bg.audit_against(code=repaired, study=HOME / study)
    others = table[~table["status"].isin(["agrees", "extra"])]
    assert list(others["node"]) == (["Pi"] if "helminths" in study else [])
    assert sizes(table.to_dict("records"))[1:] == SIZES[study][1:]


def test_each_child_once_has_the_papers_overall_prevalence(shared):
    study = HOME / "helminths/each-child-once.toml"
    tested = bg.read_data(study).groupby("population", sort=False)["count"].sum().to_numpy()
    data = {"testedb": tested[:6], "tested": tested[6:]}
    table = bg.audit_against(shared / "listings" / LISTINGS["helminths/study.toml"], study, data=data)
    assert table.set_index("node").loc["Pi", ["quantity", "status"]].tolist() == ["prev[overall]", "agrees"]


@every_study
def test_the_generated_text_gives_the_recorded_numbers_but_for_the_faults(study):
    """This needs no listing, so it runs in any clone."""
    recorded, code = record(study), bg.generate(HOME / study)
    generated = evaluated(recover(None, code.model, code.data, None), HOME / study, recorded["points"])
    ours = {(node["kind"], node["quantity"]): numbers(node) for node in generated}
    assert sizes(recorded["nodes"]) == SIZES[study]
    for node in (node for node in recorded["nodes"] if node["quantity"]):
        same = np.allclose(numbers(node), ours[node["kind"], node["quantity"]], rtol=1e-7, atol=1e-12)
        assert same != ((node["line"], node["kind"]) in FAULTS[study]), node


@every_study
def test_the_record_is_what_the_listing_evaluates_to(shared, study):
    recorded = record(study)
    listing = recover(shared / "listings" / LISTINGS[study], None, None, None)
    for node, kept in zip(
        evaluated(listing, HOME / study, recorded["points"]), recorded["nodes"], strict=True
    ):
        assert node | {"numbers": None} == kept | {"numbers": None}
        assert numbers(node) == pytest.approx(numbers(kept), rel=1e-8, nan_ok=True), node["node"]
