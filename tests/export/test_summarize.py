"""Reading an exported folder back."""

import json
import math
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import program

import bugsgen as bg
from bugsgen.generate.export import Length, write_folder

SPEC = bg.Spec(
    [bg.Test("ELISA (IgG)", se=bg.Beta(9, 2)), bg.Test("PCR", se=bg.Beta(9, 2), sp=bg.Beta(30_000, 1))],
    covariances=[bg.Covariance("ELISA (IgG)", "PCR")],
)
DATA = pd.DataFrame(
    {
        "population": ["007"] * 4 + ["Åland"] * 4,
        "ELISA (IgG)": [1, 1, 0, 0] * 2,
        "PCR": [1, 0, 1, 0] * 2,
        "count": [40, 12, 7, 61, 0, 9, 0, 150],
    }
)
pytestmark = pytest.mark.filterwarnings("ignore:Not converged")


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ran")
    write_folder(bg.generate(SPEC, DATA, chains=3), folder, length=Length(400, 300, 2))
    subprocess.run([program("jags"), "script.txt"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def folder(ran, tmp_path):
    return shutil.copytree(ran, tmp_path / "copy")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_the_folder_alone_gives_a_whole_fit(bugsgen, folder):
    fit = bg.summarize(folder)
    assert (fit.spec, fit.n_subjects, fit.seed) == (SPEC, 279, None)
    assert fit.idata.posterior["prev"].sel(population="Åland").shape == (3, 300)
    first = np.loadtxt(folder / "CODAchain2.txt")[300:600, 1]
    np.testing.assert_equal(fit.idata.posterior["se"].sel(test="PCR", chain=1).values, first)
    result = bugsgen("summarize", folder, "--json", "-o", folder / "results")
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["converged"]) == (1, False)
    assert "script.txt" in printed["warnings"][0] and "--max-iterations" not in printed["warnings"][0]
    assert (
        printed["parameters"]["ppv[ELISA (IgG),007]"]["mean"] == fit.summary()["mean"]["ppv[ELISA (IgG),007]"]
    )
    pd.testing.assert_frame_equal(bg.load(folder / "results").summary(), fit.summary())


def test_the_four_digits_of_winbugs_give_the_same_results(ran, tmp_path):
    """Rounded so, a specificity of 0.99997 becomes 1, and its covariance falls outside its bounds."""
    write_folder(bg.generate(SPEC, DATA, chains=3, dialect="winbugs"), tmp_path)
    index = (ran / "CODAindex.txt").read_text(encoding="utf-8")
    (tmp_path / "codaIndex.txt").write_text(index.replace("_", "."), encoding="utf-8")
    for chain in (1, 2, 3):
        np.savetxt(tmp_path / f"coda{chain}.txt", np.loadtxt(ran / f"CODAchain{chain}.txt"), fmt="%d\t%.3E")
    with pytest.warns(bg.BugsgenWarning, match=r"too few digits.*sp\[PCR\]"):
        rounded = bg.summarize(tmp_path)
    exact = bg.summarize(ran)
    assert np.isfinite(rounded.summary()["mean"]).all()
    assert (rounded.summary()["mean"] - exact.summary()["mean"]).abs().filter(
        regex="^(se|sp|prev|cov)"
    ).max() < 1e-4
    assert math.isclose(rounded.dic.dic, exact.dic.dic, abs_tol=0.05)


def test_an_edited_model_or_data_file_is_noticed(folder):
    edit(folder / "model.bug", "model {", "# my remark\r\nmodel\n{")
    edit(folder / "data.txt", "40, ", "40.0,\n")
    assert not any("edited" in warning for warning in bg.summarize(folder).warnings)
    edit(folder / "data.txt", "40.0", "41")
    with pytest.warns(bg.BugsgenWarning, match="^data.txt has been edited"):
        bg.summarize(folder)
    edit(folder / "model.bug", "dbeta(9, 2)", "dbeta(2, 9)")
    with pytest.warns(bg.BugsgenWarning, match="^model.bug and data.txt have been edited"):
        assert "dbeta(2, 9)" in bg.summarize(folder).code.model


def cut(path):
    path.write_bytes(path.read_bytes()[:-5000])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "CODAindex.txt").unlink(), "Run the script first"),
        (lambda folder: (folder / "CODAchain3.txt").unlink(), "2 of its 3 chains"),
        (lambda folder: (folder / "CODAchain1.txt").unlink(), "chain 1"),
        (lambda folder: cut(folder / "CODAchain2.txt"), "cut short"),
        (
            lambda folder: edit(folder / "CODAindex.txt", "sp[2]", "other"),
            "no draws of sp[2], which is sp[PCR]",
        ),
        (lambda folder: (folder / "bugsgen.json").unlink(), "has no bugsgen.json"),
        (lambda folder: (folder / "bugsgen.json").write_bytes(b"[1"), "is damaged"),
        (lambda folder: edit(folder / "bugsgen.json", '"counts"', '"other"'), "is damaged"),
        (lambda folder: edit(folder / "bugsgen.json", '_format": 1', '_format": 2'), "Upgrade bugsgen"),
        (shutil.rmtree, "is not a folder"),
    ],
)
def test_a_damaged_folder_is_refused(bugsgen, folder, damage, message):
    damage(folder)
    result = bugsgen("summarize", folder)
    assert result.exit_code == 2 and message in result.stderr


def test_the_draws_of_an_earlier_model_are_not_taken_for_those_of_a_new_one(folder):
    bg.generate(SPEC, DATA, chains=3).write(folder, overwrite=True)
    assert bg.summarize(folder).n_subjects == 279
    with pytest.warns(bg.BugsgenWarning, match="came from another model"):
        bg.generate(SPEC, DATA.assign(count=5), chains=3).write(folder, overwrite=True)
    assert (folder / "CODAchain1.txt.old").exists()
    with pytest.raises(bg.BugsgenError, match="Run the script first"):
        bg.summarize(folder)
