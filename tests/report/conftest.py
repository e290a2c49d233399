import warnings
from concurrent.futures import ThreadPoolExecutor

import made_up
import numpy as np
import pytest
from report_support import AWKWARD, hui_walter

import bugsgen as bg


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=bg.BugsgenWarning):
        return function(*arguments, **options)


@pytest.fixture(scope="session")
def plain():
    """Converged and identifiable."""
    return bg.fit(bg.Spec(["Mantoux", "Tine"]), hui_walter(), seed=1, chains=2)


@pytest.fixture(scope="session")
def saved(plain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    plain.write(folder)
    return folder


@pytest.fixture(scope="session")
def robustness(plain):
    with ThreadPoolExecutor(1) as here:
        return quietly(bg.sensitivity, plain, chains=2, iterations=200, executor=here)


@pytest.fixture(scope="session")
def rivals(plain):
    with ThreadPoolExecutor(1) as here:
        return quietly(bg.compare, plain, chains=2, iterations=200, executor=here)


@pytest.fixture(scope="session")
def awkward():
    """Not converged, with 13 populations, groups, a fixed value, missing results, and hostile and long labels."""
    first, second, third = AWKWARD
    data = made_up.subjects(3, np.linspace(0.1, 0.7, 13), 30, seed=1).rename(
        columns=dict(zip("ABC", AWKWARD, strict=True))
    )
    site = data["population"].str[1:].astype(int)
    data["host"] = np.where(site < 8, "wild boar", "<i>cervid</i>")
    data["population"] = [
        f"Área de caça do Parque Natural do Tejo Internacional {k}" if k % 4 else f"s{k}" for k in site
    ]
    data.loc[::17, second] = np.nan
    spec = bg.Spec(
        [bg.Test(first, se_by="host"), second, bg.Test(third, sp=0.95)],
        covariances=[bg.Covariance(first, second, on="se")],
        combinations=[bg.Parallel(first, second)],
    )
    return quietly(bg.fit, spec, data, seed=1, chains=2, iterations=100)


@pytest.fixture(scope="session")
def pages(plain, robustness, rivals, awkward, tmp_path_factory):
    """A report with every section, and one of the awkward study."""
    folder = tmp_path_factory.mktemp("pages")
    return {
        "full": quietly(bg.report, plain, folder / "full.html", compare=rivals, sensitivity=robustness),
        "awkward": quietly(
            bg.report, awkward, folder / "awkward.html", title="</title><script>alert(1)</script>"
        ),
    }
