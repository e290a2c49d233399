"""The emitted text, as a reader meets it."""

import re

import numpy as np
import pandas as pd
import pytest

import bugsgen as bg
from bugsgen.engine.sampler import Job, start

AWKWARD = [
    "ELISA (IgG)",
    "Rosé",
    "a # b }",
    "two\nlines\r\u2028x <- 1",
    "#monitor# se",
    "{{ 1 + 1 }}",
    "結核 */",
]


def study(first, second, site):
    spec = bg.Spec(
        [bg.Test(first, se=bg.Beta(9, 2), column="one"), bg.Test(second, column="two")],
        covariances=[bg.Covariance(first, second)],
        combinations=[bg.Series(first, second)],
    )
    return spec, pd.DataFrame({"one": [1, 0, 1], "two": [1, 0, 0], "population": [site, site, "south"]})


def statements(text):
    return [code for line in text.splitlines() if (code := line.partition("#")[0].strip())]


def test_the_textbook_style_explains_its_indices_cells_and_priors():
    text = bg.generate(*study("RBT", "CFT", "north")).model
    assert re.search(r"#\s+se\[2\]\s+sensitivity of CFT", text)
    assert re.search(r"#\s+prev\[2\]\s+prevalence in south \(1 tested\)", text)
    assert re.findall(r"p\[k, \d\] <- .* # (.*)", text) == [
        "RBT+ CFT+",
        "RBT+ CFT-",
        "RBT- CFT+",
        "RBT- CFT-",
    ]
    assert re.search(
        r"se\[1\] ~ dbeta\(9, 2\) +# Sensitivity, RBT: mode 0.889, 95% interval 0.555 to 0.975", text
    )
    assert "cov_se[1] ~ dunif(lower_se[1], upper_se[1])" in text


@pytest.mark.parametrize("dialect", ["jags", "openbugs", "winbugs"])
@pytest.mark.parametrize("name", AWKWARD)
def test_names_stay_text(name, dialect):
    code = bg.generate(*study(name, "CFT", name), dialect=dialect, chains=1)
    assert statements(code.model) == statements(
        bg.generate(*study("RBT", "CFT", "north"), dialect=dialect).model
    )
    assert not re.search(r"#\w+#", code.model)
    assert (
        code.model.isascii()
        if dialect == "winbugs"
        else name in code.model or not name.isprintable() or "#m" in name
    )
    with start(Job(code.model, code.data, code.inits, code.monitors, [1])) as sampler:
        sampler.adapt(1)
        assert np.isfinite(sampler.sample(1)["se"]).all()


def test_winbugs_refuses_truncation_and_names_the_alternative():
    spec = bg.Spec(["one", "two"], better_than_chance="truncate")
    with pytest.raises(bg.BugsgenError, match='better_than_chance = "restrict"'):
        bg.generate(spec, study("a", "b", "c")[1], dialect="winbugs")


def test_many_tests_cost_only_the_patterns_seen():
    names = [f"t{number}" for number in range(30)]
    data = pd.DataFrame(np.random.default_rng(1).integers(0, 2, (40, 30)), columns=names)
    assert bg.generate(bg.Spec(names), data, style="tuned").model.count("cell[") < 100
    with pytest.raises(bg.BugsgenError, match="Use --style tuned"):
        bg.generate(bg.Spec(names), data)
