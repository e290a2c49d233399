import subprocess

import pytest
from support import program

from bugsgen.errors import BugsgenError
from bugsgen.language.coda import find_coda, read_coda

INDEX = "a\t1\t2\r\nb[1, 2]\t3\t4\r\n"
CHAIN = "11\t0.5\r\n12\t1.0E-6\r\n11\t-3.0\r\n12\t4.0\r\n"


def read(folder, files):
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return read_coda(*find_coda(folder))


@pytest.mark.parametrize(
    ("index", "chain"),
    [("CODAindex.txt", "CODAchain{}.txt"), ("codaIndex.txt", "coda{}.txt"), ("run.ind", "run{}.out")],
)
def test_chains_come_in_numerical_order(tmp_path, index, chain):
    files = {chain.format(number): CHAIN.replace("4.0", str(number)) for number in range(1, 12)}
    traces = read(tmp_path, {index: INDEX, **files})
    assert traces["a"].draws[0].tolist() == [0.5, 1e-6]
    assert traces["b[1,2]"].draws[:, 1].tolist() == list(range(1, 12))
    assert traces["a"].iterations.tolist() == [11, 12]


def test_what_jags_writes(tmp_path):
    (tmp_path / "m.bug").write_text("model { for (i in 1:2) { x[i] ~ dnorm(100 * i, 1) } }", encoding="utf-8")
    script = "model in m.bug\ncompile, nchains(2)\ninitialize\nmonitor x, thin(2)\nupdate 6\ncoda *\n"
    subprocess.run([program("jags")], input=script.encode(), cwd=tmp_path, check=True, capture_output=True)
    trace = read(tmp_path, {})["x[2]"]
    assert trace.draws.shape == (2, 3) and abs(trace.draws - 200).max() < 8
    assert trace.iterations.tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"CODAchain1.txt": CHAIN[:-4]}, "ends in the middle of a line"),
        ({"CODAchain1.txt": CHAIN[:-8]}, "has 3 draws, where .* lists 4"),
        ({"CODAchain1.txt": CHAIN.replace("-3.0", "oops")}, "line 3: expected an iteration and a value"),
        ({"CODAchain2.txt": CHAIN.replace("12", "13")}, "comes from another run"),
        ({"CODAchain3.txt": CHAIN}, "no file of draws for chain 2"),
        ({"CODAindex.txt": "a\t1\t2\r\nb"}, "line 2: expected a new node"),
        ({"CODAindex.txt": "a 1 4\n"}, "does not fit the draws of a"),
        ({"CODAindex.txt": ""}, "is empty"),
        ({"oldindex.txt": INDEX}, "several runs"),
    ],
)
def test_damaged_output_is_explained(tmp_path, changes, message):
    with pytest.raises(BugsgenError, match=message):
        read(tmp_path, {"CODAindex.txt": INDEX, "CODAchain1.txt": CHAIN} | changes)


def test_a_folder_without_output(tmp_path):
    with pytest.raises(BugsgenError, match="Run the script first"):
        find_coda(tmp_path)
