"""Latent class models in other layouts and parameterisations: none is accused, and a fault in each is found."""

import itertools

import pytest

import bugsgen as bg

PRIORS = """
  prev ~ dbeta(2, 2)
  for (j in 1:2) {
    se[j] ~ dbeta(8, 2)
    sp[j] ~ dbeta(20, 2)
  }
"""
COVARIANCES = """
  cp ~ dunif(0, min(se[1], se[2]) - se[1]*se[2])
  cn ~ dunif(0, min(sp[1], sp[2]) - sp[1]*sp[2])
"""


def cells(target="p[{}]", prev="prev", times=""):
    def product(name, side, pattern):
        return "*".join(f"{name}[{j}]" if x != side else f"(1-{name}[{j}])" for j, x in enumerate(pattern, 1))

    return "".join(
        f"  {target.format(c)} <- {times}({prev}*{product('se', 0, x)} + (1-{prev})*{product('sp', 1, x)})\n"
        for c, x in enumerate(itertools.product((1, 0), repeat=2), 1)
    )


MULTINOMIAL = "  y[1:4] ~ dmulti(p[1:4], n)\n"
LAST_CELL = ("(1-prev)*sp[1]*sp[2]", "(1-prev)*sp[1]*(1-sp[2])")

# The body of a model, and a slip to put into it.
FORMS = {
    "apparent prevalence": (
        "  y ~ dbin(ap, n)\n  ap <- prev*se[1] + (1-prev)*(1-sp[1])\n" + PRIORS,
        ("(1-sp[1])", "sp[1]"),
    ),
    "remainder cell": (
        MULTINOMIAL + cells().rpartition("  p[4]")[0] + "  p[4] <- 1 - p[1] - p[2] - p[3]\n" + PRIORS,
        ("prev*se[1]*(1-se[2])", "prev*se[1]*(1-se[1])"),
    ),
    "poisson with named cells": (
        "  for (c in 1:4) { y[c] ~ dpois(mu[c])\n  mu[c] <- N*p[c] }\n  N ~ dgamma(1, 0.01)\n"
        + cells()
        + PRIORS,
        LAST_CELL,
    ),
    "poisson in line": (
        "  for (c in 1:4) { y[c] ~ dpois(mu[c]) }\n" + cells("mu[{}]", times="n*") + PRIORS,
        LAST_CELL,
    ),
    "categorical with a regression": (
        "  for (i in 1:N) {\n  y[i] ~ dcat(p[i,])\n  logit(pi[i]) <- a + b*x[i] + u[herd[i]]\n"
        + cells("p[i,{}]", "pi[i]")
        + "  }\n  for (h in 1:H) { u[h] ~ dnorm(0, 1) }\n  a ~ dnorm(0, 1)\n  b ~ dnorm(0, 1)\n"
        + PRIORS,
        ("pi[i]*se[1]*se[2]", "pi[i]*se[1]*sp[2]"),
    ),
    "population by an index": (
        "  for (i in 1:N) {\n  y[i] ~ dcat(p[i,1:4])\n"
        + cells("p[i,{}]", "pi[pop[i]]")
        + "  }\n  for (k in 1:K) { pi[k] ~ dbeta(1, 1) }\n"
        + PRIORS,
        ("(1-pi[pop[i]])*sp[1]*sp[2]", "(1-pi[1])*sp[1]*sp[2]"),
    ),
    "herds that may be free": (
        "  for (k in 1:K) {\n  y[k,1:4] ~ dmulti(p[k,1:4], n[k])\n  pi[k] <- z[k]*within[k]\n"
        "  z[k] ~ dbern(prev)\n  within[k] ~ dbeta(mu*9, (1-mu)*9)\n"
        + cells("p[k,{}]", "pi[k]")
        + "  }\n  mu ~ dbeta(1, 1)\n"
        + PRIORS,
        ("pi[k]*se[1]*se[2]", "pi[k]*se[2]*se[2]"),
    ),
    "logit priors": (
        MULTINOMIAL + cells() + "  prev ~ dbeta(1, 1)\n  for (j in 1:2) {\n  logit(se[j]) <- a[j]\n"
        "  sp[j] <- phi(b[j])\n  a[j] ~ dnorm(1, 1)\n  b[j] ~ dnorm(1, 1) }\n",
        LAST_CELL,
    ),
    "ones trick on a cell": (
        "  for (i in 1:N) { ones[i] ~ dbern(p[code[i]]) }\n" + cells() + PRIORS,
        LAST_CELL,
    ),
    "ones trick on a formula": (
        """
  for (i in 1:N) {
    for (j in 1:2) {
      s[i,j] <- pow(se[j], y[i,j]) * pow(1-se[j], 1-y[i,j])
      t[i,j] <- pow(sp[j], 1-y[i,j]) * pow(1-sp[j], y[i,j])
    }
    like[i] <- prev*(s[i,1]*s[i,2] + pow(-1, y[i,1]+y[i,2])*cp) + (1-prev)*(t[i,1]*t[i,2] + pow(-1, y[i,1]+y[i,2])*cn)
    ones[i] ~ dbern(like[i])
  }"""
        + PRIORS
        + COVARIANCES,
        ("pow(1-sp[j], y[i,j])", "pow(1-se[j], y[i,j])"),
    ),
    "zeros trick": (
        """
  for (i in 1:N) {
    d[i] <- (a[i]*se[1] + (1-a[i])*(1-se[1])) * (b[i]*se[2] + (1-b[i])*(1-se[2]))
    h[i] <- (a[i]*(1-sp[1]) + (1-a[i])*sp[1]) * (b[i]*(1-sp[2]) + (1-b[i])*sp[2])
    zeros[i] ~ dpois(1000 - log(prev*d[i] + (1-prev)*h[i]))
  }"""
        + PRIORS,
        ("(1-b[i])*sp[2]", "(1-b[i])*sp[1]"),
    ),
    "pattern matrix": (
        MULTINOMIAL
        + """
  for (c in 1:4) {
    for (j in 1:2) {
      s[c,j] <- pow(se[j], x[c,j]) * pow(1-se[j], 1-x[c,j])
      t[c,j] <- pow(sp[j], 1-x[c,j]) * pow(1-sp[j], x[c,j])
    }
    p[c] <- prev*prod(s[c,1:2]) + (1-prev)*prod(t[c,1:2])
  }"""
        + PRIORS,
        ("(1-prev)*prod", "prev*prod"),
    ),
    "latent status": (
        """
  for (i in 1:N) {
    z[i] ~ dbern(prev)
    for (j in 1:2) {
      y[i,j] ~ dbern(q[i,j])
      q[i,j] <- z[i]*se[j] + (1-z[i])*(1-sp[j])
    }
  }"""
        + PRIORS,
        ("(1-sp[j])", "sp[j]"),
    ),
    "latent status that picks": (
        """
  for (i in 1:N) {
    z[i] ~ dbern(prev)
    for (j in 1:2) {
      y[i,j] ~ dbern(q[i,j])
      q[i,j] <- ifelse(z[i] == 1, se[j], 1 - sp[j])
    }
  }"""
        + PRIORS,
        ("1 - sp[j]", "sp[j]"),
    ),
    "error rates": (
        MULTINOMIAL
        + """
  p[1] <- th*(1-b1)*(1-b2) + (1-th)*a1*a2
  p[2] <- th*(1-b1)*b2 + (1-th)*a1*(1-a2)
  p[3] <- th*b1*(1-b2) + (1-th)*(1-a1)*a2
  p[4] <- th*b1*b2 + (1-th)*(1-a1)*(1-a2)
  th ~ dbeta(1, 1)
  a1 ~ dbeta(1, 20)
  a2 ~ dbeta(1, 20)
  b1 ~ dbeta(2, 9) T(, 1-a1)
  b2 ~ dbeta(2, 9) T(, 1-a2)
  ppv <- th*(1-b1)/(th*(1-b1) + (1-th)*a1)
  se.parallel <- 1 - b1*b2
""",
        ("T(, 1-a2)", "T(, 1-a1)"),
    ),
    "false positive rates": (
        MULTINOMIAL
        + cells().replace("(1-sp[", "(fp[").replace("*sp[1]", "*(1-fp[1])").replace("*sp[2]", "*(1-fp[2])")
        + "  prev ~ dbeta(1, 1)\n  for (j in 1:2) {\n  fp[j] ~ dbeta(1, 9)\n  se[j] ~ dbeta(1, 1) T(fp[j], ) }\n",
        ("(fp[1])*(fp[2])", "(fp[1])*(1-fp[2])"),
    ),
    "perfect specificity left out": (
        MULTINOMIAL
        + """
  p[1] <- prev*se[1]*se[2]
  p[2] <- prev*se[1]*(1-se[2])
  p[3] <- prev*(1-se[1])*se[2] + (1-prev)*(1-sp[2])
  p[4] <- prev*(1-se[1])*(1-se[2]) + (1-prev)*sp[2]
"""
        + PRIORS,
        ("prev*(1-se[1])*(1-se[2])", "prev*(1-se[1])*se[2]"),
    ),
    "perfect specificity by name": (
        MULTINOMIAL + cells() + "  sp[1] <- 1\n  sp[2] ~ dbeta(9, 1)\n  prev ~ dbeta(1, 1)\n"
        "  for (j in 1:2) { se[j] ~ dbeta(3, 1) }\n",
        LAST_CELL,
    ),
    "conditional probabilities": (
        MULTINOMIAL
        + """
  p[1] <- th[1]*th[2]*th[4] + (1-th[1])*(1-th[3])*(1-th[7])
  p[2] <- th[1]*th[2]*(1-th[4]) + (1-th[1])*(1-th[3])*th[7]
  p[3] <- th[1]*(1-th[2])*th[5] + (1-th[1])*th[3]*(1-th[6])
  p[4] <- th[1]*(1-th[2])*(1-th[5]) + (1-th[1])*th[3]*th[6]
  for (k in 1:7) { th[k] ~ dbeta(2, 1) }
""",
        ("th[2]*(1-th[4])", "th[2]*(1-th[5])"),
    ),
    "joint probabilities by class": (
        MULTINOMIAL
        + """
  for (c in 1:4) { p[c] <- prev*eta[c] + (1-prev)*theta[c] }
  eta[1] <- lambda*se
  eta[2] <- se - eta[1]
  eta[3] <- gamma*(1-se)
  eta[4] <- 1 - eta[1] - eta[2] - eta[3]
  theta[1:4] ~ ddirch(alpha[1:4])
  prev ~ dbeta(1, 1)
  se ~ dbeta(9, 1)
  lambda ~ dbeta(9, 1)
  gamma ~ dbeta(9, 1)
""",
        None,
    ),
    "second test only on positives": (
        """
  y[1:3] ~ dmulti(p[1:3], n)
  p[1] <- prev*se[1]*se[2] + (1-prev)*(1-sp[1])*(1-sp[2])
  p[2] <- prev*se[1]*(1-se[2]) + (1-prev)*(1-sp[1])*sp[2]
  p[3] <- prev*(1-se[1]) + (1-prev)*sp[1]
"""
        + PRIORS,
        ("(1-sp[1])*sp[2]", "(1-sp[1])*se[2]"),
    ),
    "one test twice": (
        """
  y[1:3] ~ dmulti(p[1:3], n)
  p[1] <- prev*se[1]*se[1] + (1-prev)*(1-sp[1])*(1-sp[1])
  p[2] <- 2*prev*se[1]*(1-se[1]) + 2*(1-prev)*(1-sp[1])*sp[1]
  p[3] <- prev*pow(1-se[1], 2) + (1-prev)*pow(sp[1], 2)
"""
        + PRIORS,
        ("pow(sp[1], 2)", "pow(1-sp[1], 2)"),
    ),
    "one specificity for both tests": (MULTINOMIAL + cells().replace("sp[2]", "sp[1]") + PRIORS, None),
    "numbers for a reference test": (
        MULTINOMIAL + cells().replace("sp[2]", "0.99").replace("se[2]", "0.6") + PRIORS,
        None,
    ),
    "accuracies as data": (MULTINOMIAL + cells() + "  prev ~ dbeta(1, 1)\n", LAST_CELL),
    "only subjects with a positive result": (
        "  y[1:3] ~ dmulti(q[1:3], n)\n  for (c in 1:3) { q[c] <- p[c]/(1 - p[4]) }\n" + cells() + PRIORS,
        None,
    ),
    "normalised cells": (
        "  y[1:4] ~ dmulti(q[1:4], n)\n  for (c in 1:4) { q[c] <- p[c]/sum(p[1:4]) }\n" + cells() + PRIORS,
        LAST_CELL,
    ),
    "random effects": (
        """
  for (i in 1:N) {
    z[i] ~ dbern(prev)
    r[i] ~ dnorm(0, 1)
    for (j in 1:3) {
      y[i,j] ~ dbern(z[i]*phi(a[j] + b*r[i]) + (1-z[i])*(1 - phi(c[j] + b*r[i])))
    }
  }
  for (j in 1:3) {
    a[j] ~ dnorm(1, 1)
    c[j] ~ dnorm(1, 1)
    se[j] <- phi(a[j]/sqrt(1 + b*b))
  }
  b ~ dunif(0, 3)
  prev ~ dbeta(1, 1)
""",
        None,
    ),
    "tests summed out": (
        """
  y[1:4] ~ dmulti(p[1:4], n)
  p[1:4] <- prev*d[1:4] + (1-prev)*h[1:4]
  w[1:2] ~ dmulti(q[1:2], m)
  q[1:2] <- prev*d[c(1,3)] + (1-prev)*h[c(1,3)] + prev*d[c(2,4)] + (1-prev)*h[c(2,4)]
  d[1] <- se[1]*se[2] + cp
  d[2] <- se[1]*(1-se[2]) - cp
  d[3] <- (1-se[1])*se[2] - cp
  d[4] <- (1-se[1])*(1-se[2]) + cp
  h[1] <- (1-sp[1])*(1-sp[2]) + cn
  h[2] <- (1-sp[1])*sp[2] - cn
  h[3] <- sp[1]*(1-sp[2]) - cn
  h[4] <- sp[1]*sp[2] + cn
"""
        + PRIORS
        + COVARIANCES,
        ("*se[2] - cp", "*se[2] + cp"),
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_sound_model_is_a_latent_class_model_without_error(name):
    audit = bg.audit(code=f"model {{\n{FORMS[name][0]}\n}}\n")
    assert [str(finding) for finding in audit.errors] == []
    assert audit.models[0].latent_class


@pytest.mark.parametrize("name", [name for name, (_, slip) in FORMS.items() if slip])
def test_a_slip_is_found_on_its_line_and_undone(name):
    body, (right, wrong) = FORMS[name]
    assert body.count(right) == 1
    line = body[: body.index(right)].count("\n") + 2
    audit = bg.audit(code=f"model {{\n{body.replace(right, wrong)}\n}}\n")
    assert {finding.line for finding in audit.errors} == {line}
    assert _squeezed(audit.fixed()) == _squeezed(f"model {{{body}}}")


def _squeezed(text):
    return "".join(text.split()).replace("(", "").replace(")", "")


@pytest.mark.parametrize(
    "name", ["conditional probabilities", "one test twice", "second test only on positives"]
)
def test_a_model_of_another_kind_says_what_was_not_checked(name):
    (model,) = bg.audit(code=f"model {{\n{FORMS[name][0]}\n}}\n").models
    assert "that the cells of y sum to 1" in model.checked
    assert any(what.startswith("the single cells of y") for what in model.skipped)


def test_another_model_is_no_latent_class_model():
    occupancy = """model {
        for (i in 1:N) { z[i] ~ dbern(psi); y[i] ~ dbin(z[i]*p, 4) }
        psi ~ dbeta(1,1); p ~ dbeta(1,1)
    }"""
    (model,) = bg.audit(code=occupancy).models
    assert not model.latent_class
    assert any(what.startswith("latent class algebra") for what in model.skipped)


@pytest.mark.parametrize(
    "child",
    [
        "wet ~ dcat(chance[rain, 1:2])",
        "hose ~ dcat(use[1:2]); wet ~ dcat(chance[rain, hose, 1:2])",
        "for (i in 1:N) { wet[i] ~ dcat(chance[rain, 1:4]) }",
    ],
)
def test_tables_of_probabilities_that_are_absent_data_are_not_accused(child):
    assert bg.audit(code=f"model {{ rain ~ dcat(season[1:2]); {child} }}").errors == []
