"""Unrolling and evaluation."""

import numpy as np
import pytest
from scipy import stats

from bugsgen.language.evaluator import Evaluator
from bugsgen.language.limits import LimitError
from bugsgen.language.parser import parse
from bugsgen.language.terms import Element
from bugsgen.language.unroll import build_graph

X = Element("x")
DATA = {"v": [3, 1, 2], "m": [[1, 2, 3], [4, 5, 6]]}


def graph(text, **data):
    program = parse(f"model {{ {text} }}")
    assert program.problems == ()
    return build_graph(program, data)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("10 - 3 - 2", 5),
        ("12 / 3 * 2", 8),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("1 + 2 < 4 && !0", 1),
        ("sum(m[2, ])", 15),
        ("sum(m[, 2:3] * 2)", 32),
        ("m[2, v[1]]", 6),
        ("inprod(v[], m[1, ])", 11),
        ("m[1, ] %*% t(m) %*% c(1, 0)", 14),
        ("sum(v[c(1, 3)])", 5),
        ("ranked(v[], 2)", 2),
        ("length(v) + sum(rep(2, 3))", 9),
        ("ifelse(step(-1), 1, max(v))", 3),
        ("phi(probit(0.3)) + ilogit(logit(0.2))", 0.5),
    ],
)
def test_values(expression, value):
    assert Evaluator(graph(f"x <- {expression}", **DATA))(X) == pytest.approx(value)


def test_a_batch_of_points_through_a_link_and_a_random_index():
    model = graph("logit(x) <- v[k] - 2\n k ~ dcat(v[])", **DATA)
    values = Evaluator(model, {Element("k"): np.array([1.0, 2.0, 3.0])})(X)
    assert values == pytest.approx(1 / (1 + np.exp([-1, 1, 0])))


def test_a_node_takes_its_size_from_its_right_side():
    model = graph("x <- sum(b)\n b <- 2*a\n a <- v + 1\n y ~ dmulti(b, 5)", **DATA)
    assert (model.shapes["b"], model.shapes["y"], Evaluator(model)(X)) == ((3,), (3,), 18)


def test_absent_data_get_stand_ins_and_no_blame():
    model = graph(
        "for (k in 1:K) { s[k] ~ dbeta(1, 1) }\n for (i in 1:N) { y[i] ~ dbern(s[g[i] + 7]) }\n x <- s[4]"
    )
    assert model.assumed == {Element("K"): 4, Element("N"): 3}
    assert model.problems == []
    assert [node.assumed for node in model.nodes] == [True] * 7 + [False]


@pytest.mark.parametrize(
    ("text", "kind", "underlined"),
    [
        ("x <- v[4]", "index", "v[4]"),
        ("x <- v[0]", "index", "v[0]"),
        ("x <- m[1]", "index", "m[1]"),
        ("x <- v[1.5]", "index", "1.5"),
        ("x[1:2] <- v", "shape", "x[1:2]"),
        ("x <- v + m", "shape", "v + m"),
    ],
)
def test_problems(text, kind, underlined):
    model = graph(text, **DATA)
    assert [(p.kind, model.program.text[p.start : p.end]) for p in model.problems] == [(kind, underlined)]


@pytest.mark.parametrize(
    "text",
    ["for (i in 1:1000000000) { x[i] <- 1 }", "x[1:1000000000] <- 1", "x <- sum(y[1:100000, 1:100000])"],
)
def test_huge_models_are_refused(text):
    with pytest.raises(LimitError):
        graph(text)


def test_long_sums_and_chains_need_no_recursion():
    assert Evaluator(graph("x <- " + " + ".join(["1"] * 5000)))(X) == 5000
    chain = "\n".join(f"a{i} <- a{i + 1} + 1" for i in range(3000))
    assert Evaluator(graph(f"x <- a0\n{chain}\na3000 <- 0"))(X) == 3000


def test_a_cycle_has_no_value():
    model = graph("x <- y + 1\n y <- x\n z ~ dunif(z, 1)")
    evaluator = Evaluator(model, free=lambda element: evaluator.support(model.node(element))[0])
    assert np.isnan(evaluator(X))
    assert np.isnan(evaluator(Element("z")))


@pytest.mark.parametrize(
    ("distribution", "value", "reference"),
    [
        ("dbeta(2, 5)", 0.3, stats.beta(2, 5).logpdf),
        ("dnorm(1, 4)", 0.3, stats.norm(1, 0.5).logpdf),
        ("dgamma(2, 4)", 0.3, stats.gamma(2, scale=0.25).logpdf),
        ("dunif(-1, 3)", 0.3, stats.uniform(-1, 4).logpdf),
        ("dunif(-1, 3)", 4, stats.uniform(-1, 4).logpdf),
        ("dt(1, 4, 3)", 0.3, stats.t(3, 1, 0.5).logpdf),
        ("dlogis(1, 4)", 0.3, stats.logistic(1, 0.25).logpdf),
        ("dlnorm(1, 4)", 0.3, stats.lognorm(0.5, scale=np.e).logpdf),
        ("dweib(2, 4)", 0.3, stats.weibull_min(2, scale=0.5).logpdf),
        ("dbin(0.2, 9)", 3, stats.binom(9, 0.2).logpmf),
        ("dbin(0.2, 9)", 2.5, stats.binom(9, 0.2).logpmf),
        ("dpois(2)", 3, stats.poisson(2).logpmf),
        ("dnegbin(0.3, 2)", 3, stats.nbinom(2, 0.3).logpmf),
        ("dcat(v[])", 3, lambda _: np.log(2 / 6)),
        ("dmulti(v[], 4)", [1, 0, 3], stats.multinomial(4, [3 / 6, 1 / 6, 2 / 6]).logpmf),
        ("ddirch(v[])", [0.2, 0.3, 0.5], stats.dirichlet([3, 1, 2]).logpdf),
        ("dnorm(0, 1) T(1, )", 0.3, lambda _: -np.inf),
    ],
)
def test_log_densities(distribution, value, reference):
    model = graph(f"x ~ {distribution}", x=value, **DATA)
    assert np.ravel(Evaluator(model).log_density(model.nodes[0])) == pytest.approx([float(reference(value))])
