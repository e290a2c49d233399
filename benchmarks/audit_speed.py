"""Time to audit a large listing, and one ten times its size: `python benchmarks/audit_speed.py [FILE...]`.

The listing has three tests and 13 populations, with every cell written out and a third of them faulty: as
large and as damaged as the largest that we know in print. Times are CPU seconds of the whole process, the
least of three runs. Exits 1 if that listing or a FILE takes 2 s, or ten times its size over 12 times as long.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

POPULATIONS = 13


def cell(population: int, number: int, pattern: tuple[bool, ...]) -> str:
    sign = "+" if pattern[0] == pattern[1] else "-"
    infected = [f"se[{test}]" if positive else f"(1-se[{test}])" for test, positive in enumerate(pattern, 1)]
    healthy = [f"(1-sp[{test}])" if positive else f"sp[{test}]" for test, positive in enumerate(pattern, 1)]
    first = f"{'*'.join(infected)}{sign}cov.se*{infected[2]}"
    second = f"{'*'.join(healthy)}{sign}cov.sp*{healthy[2]}"
    fault = (population + number) % 6
    bracket = "" if fault == 0 else "("
    if fault == 3:
        first = first.replace(f"{sign}cov", f"{'-' if sign == '+' else '+'}cov")
    return (
        f"p{population}[{number}] <- prev[{population}]*({first})+(1-prev[{population}])*{bracket}{second})"
    )


def listing(populations: int) -> str:
    lines = []
    for k in range(1, populations + 1):
        lines += [f"y{k} ~ dmulti(p{k}, n{k})", f"prev[{k}] ~ dbeta(1, 1)"]
        patterns = itertools.product((True, False), repeat=3)
        lines += [cell(k, number, pattern) for number, pattern in enumerate(patterns, 1)]
    for test in (1, 2, 3):
        lines += [f"se[{test}] ~ dbeta(4, 2) T(1-sp[{test}], )", f"sp[{test}] ~ dbeta(9, 1)"]
    lines += [f"cov.{a} ~ dunif(0, min({a}[1], {a}[2]) - {a}[1]*{a}[2])" for a in ("se", "sp")]
    return 'model <- "model {\n' + "\n".join(lines) + '\n}"\n'


def seconds(path: Path) -> float:
    times = []
    for _ in range(3):
        before = children_time()
        command = [sys.executable, "-m", "bugsgen", "audit", "--json", str(path)]
        output = subprocess.run(command, capture_output=True, check=False).stdout
        times.append(children_time() - before)
    errors = sum(finding["severity"] == "error" for finding in json.loads(output)["findings"])
    print(f"{path.name:32} {path.stat().st_size / 1000:7.0f} kB {errors:6} errors {min(times):7.2f} s")
    return min(times)


def children_time() -> float:
    """Windows does not count the time of child processes, so there it is the time on the clock."""
    if sys.platform == "win32":
        return time.perf_counter()
    used = os.times()
    return used.children_user + used.children_system


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{count}-populations.R" for count in (POPULATIONS, 10 * POPULATIONS)]
        for path in paths:
            path.write_text(listing(int(path.name.partition("-")[0])), encoding="utf-8")
        small, large = map(seconds, paths)
    others = [seconds(Path(name)) for name in sys.argv[1:]]
    print(f"Ten times the size takes {large / small:.1f} times as long.")
    return int(max([small, *others]) >= 2 or large > 12 * small)


if __name__ == "__main__":
    sys.exit(main())
