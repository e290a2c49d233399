"""The reference folders hold what the code makes of them, and can be copied."""

import shutil

import pytest
from bugsgen.reference_models import remake
from bugsgen.reference_models.examples import EXAMPLES, HOME

import bugsgen as bg


def stale(files):
    return [path.name for path, text in files if path.read_text(encoding="utf-8") != text]


def test_every_study_is_an_example():
    studies = {path for path in HOME.glob("*/*.toml") if path.stem not in ("published", "simulation")}
    assert studies == {HOME / study for study in EXAMPLES.values()}


def test_the_golden_files_are_the_generated_text():
    files = list(remake.code())
    assert {path for path, _ in files} == set(HOME.glob("*/*.bug"))
    assert stale(files) == []


def test_simulated_counts_are_named_so_and_follow_from_their_seeds():
    files = list(remake.counts())
    assert {path.resolve() for path, _ in files} == {
        path.resolve() for path in HOME.glob("*/simulated-*.csv")
    }
    assert stale(files) == []
    for study in EXAMPLES.values():
        simulated = "simulated-" in str(bg.Spec.load(HOME / study).data)
        assert ("SIMULATED" in (HOME / study).read_text(encoding="utf-8")) == simulated


def test_the_pages_list_the_errors_that_the_audit_finds(shared):
    def errors(page):
        return [line for line in page.splitlines() if line.startswith("| error |")]

    pages = dict(remake.findings(shared / "listings"))
    assert sum(len(errors(text)) > 0 for text in pages.values()) == 4
    for path, text in pages.items():
        assert errors(path.read_text(encoding="utf-8")) == errors(text), path


def test_the_published_counts():
    assert bg.read_data(HOME / "rev1/study.toml")["count"].sum() == 191
    hosts = bg.read_data(HOME / "ungulates/model1.toml").groupby("host")["count"].sum()
    assert hosts.to_dict() == {"boar": 241, "cervid": 97}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_copied_example_stands_alone(bugsgen, tmp_path, name):
    assert bugsgen("init", "--example", name, "-o", tmp_path / "first" / "mine.toml").exit_code == 0
    moved = shutil.move(tmp_path / "first", tmp_path / "moved")
    golden = (HOME / EXAMPLES[name]).with_suffix(".bug").read_text(encoding="utf-8")
    assert bugsgen("generate", moved / "mine.toml").stdout.strip() == golden.strip()


def test_an_example_overwrites_nothing_unasked(tmp_path):
    (tmp_path / "counts.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(bg.BugsgenError, match=r"counts\.csv"):
        bg.example("rev1", tmp_path)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]
    assert [path.name for path in bg.example("REV1", tmp_path, overwrite=True)] == [
        "study.toml",
        "counts.csv",
    ]


def test_an_unknown_example_gets_the_names(bugsgen):
    result = bugsgen("init", "--example", "bufalo")
    assert (
        result.exit_code == 2 and "Did you mean 'buffalo'?" in result.stderr and "helminths" in result.stderr
    )
