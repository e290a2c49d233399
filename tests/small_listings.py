"""Two-test listings in parts, to be put together in other authors' ways."""

ORDER = ((1, 1), (1, 0), (0, 1), (0, 0))
COUNTS = [41, 22, 6, 131]
DATA = {"y": COUNTS, "n": 200}

LIKELIHOOD = "y[1:4] ~ dmulti(p[1:4], n)"
PREVALENCE = "pi ~ dbeta(2, 3)"
PRIORS = "se1 ~ dbeta(20, 4)\nse2 ~ dbeta(12, 6)\nsp1 ~ dbeta(40, 3)\nsp2 ~ dbeta(25, 2)"
GUARDS = "ok1 ~ dbern(step(se1 + sp1 - 1))\nok2 ~ dbern(step(se2 + sp2 - 1))"
UPPER = "ua <- min(se1, se2) - se1*se2\nub <- min(sp1, sp2) - sp1*sp2"


def cells(node="p[{}]", pi="pi", order=ORDER, *, dependent=False):
    """With `dependent`, the covariances are a and b."""
    lines = []
    for number, results in enumerate(order, 1):
        se = "*".join(f"se{t}" if x else f"(1-se{t})" for t, x in enumerate(results, 1))
        sp = "*".join(f"(1-sp{t})" if x else f"sp{t}" for t, x in enumerate(results, 1))
        a, b = (f" {'-+'[results[0] == results[1]]} {name}" * dependent for name in "ab")
        lines.append(f"{node.format(number)} <- {pi}*({se}{a}) + (1-{pi})*({sp}{b})")
    return "\n".join(lines)


def model(*parts):
    return "\n".join(["model {", *parts, "}\n"])


def plain(*more):
    """The cells are on lines 3 to 6, the priors on 7 to 11, and `more` starts on line 12."""
    return model(LIKELIHOOD, cells(), PREVALENCE, PRIORS, *more)


def dependent(*more):
    return model(LIKELIHOOD, cells(dependent=True), PREVALENCE, PRIORS, *more)
