"""Time and memory to read up to a million subjects: `python benchmarks/read_speed.py`.

Each file is read in a new process, imports included. Times are CPU seconds, the least of three runs.
Exits 1 if a million rows of CSV take 5 s or 1 GB, or if a row of them costs half as much again as a row of a
file a quarter the size.
"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SIZES = (250_000, 500_000, 1_000_000)
TESTS = ("PCR", "ELISA", "culture")


def write(path: Path, subjects: int) -> None:
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(1)
    columns = {
        "id": [f"S-{number:07d}" for number in range(subjects)],
        "population": random.choice([f"herd {number}" for number in range(200)], subjects),
        "age": random.integers(1, 15, subjects),
        "PCR": random.choice(["pos", "neg", ""], subjects, p=[0.2, 0.75, 0.05]),
        "ELISA": random.gamma(1, 0.3, subjects).round(3),
        "culture": random.integers(0, 2, subjects),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def read(path: Path) -> tuple[int, float, float]:
    """Subjects, seconds and peak megabytes."""
    from bugsgen import Spec, Test
    from bugsgen.data.read import read_counts

    counts = read_counts(
        Spec([Test(name, cutoff=">= 0.4" if name == "ELISA" else None) for name in TESTS]), path
    )
    return counts.n_subjects, time.process_time(), peak_bytes() / 1e6


def peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> int:
    per_row = []
    print(f"{'subjects':>10} {'seconds':>8} {'MB':>6}")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for size in SIZES:
            path = Path(folder) / "subjects.csv"
            pool.submit(write, path, size).result()
            subjects, seconds, megabytes = min(pool.submit(read, path).result() for _ in range(3))
            print(f"{subjects:>10,} {seconds:>8.2f} {megabytes:>6.0f}")
            per_row.append(seconds / size)
    return int(subjects != SIZES[-1] or seconds >= 5 or megabytes >= 1000 or per_row[-1] > 1.5 * per_row[0])


if __name__ == "__main__":
    sys.exit(main())
