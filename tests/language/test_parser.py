"""The grammar, and recovery from syntax errors."""

import random

import pytest

from bugsgen.language.limits import LimitError
from bugsgen.language.parser import parse, parse_expression
from bugsgen.language.printer import show, show_number
from bugsgen.language.syntax import Assignment, Broken, Draw, Loop, relations, walk
from bugsgen.language.unroll import build_graph

EVERYTHING = """
var x[N], m[2, 3];
data { for (i in 1:N) { z[i] <- 2*x[i] } }
model {
  /* a block
     comment */
  for (i in 1:N) for (j in idx[i]:(idx[i+1]-1)) {
    y[i, j] ~ dnorm(mu[g[i], ], 1.0E-3) T(0, );  # a comment
    logit(p[i, j]) <- -a^2 + b %*% c
  }
  T = 3; c <- c(T, pi) ; pi ~ dbeta(1, 1)I(, .5)
  I ~ dexp(1) C(t, )
  f ~ dflat()
  w ~ dnorm(0, 1) %_% T(0, 1)
  v ~ T(dnorm(0, sd = 2), 0, )
  ok <- ifelse(!(a >= 1 && b != 2) || a < -1, 1, 0)
}
list(N = 3)
"""


def test_all_of_the_language_parses():
    program = parse(EVERYTHING)
    assert program.problems == ()
    found = list(relations(program.statements))
    assert [each.target.name for each in found] == ["y", "p", "T", "c", "pi", "I", "f", "w", "v", "ok"]
    assert [each.bounds.kind for each in found if isinstance(each, Draw) and each.bounds] == list("TICTT")
    assert [each.name for each in program.declarations] == ["x", "m"]
    assert isinstance(program.data_statements[0], Loop)
    assert (found[1].link, found[2].arrow) == ("logit", "=")
    assert EVERYTHING[program.end :].strip() == "list(N = 3)"


def test_each_node_spans_its_own_text():
    program = parse(EVERYTHING)
    values = [each.value for each in relations(program.statements) if isinstance(each, Assignment)]
    for node in walk(*values):
        assert show(parse_expression(program.source(node))) == show(node)


@pytest.mark.parametrize(
    ("statement", "underlined", "target"),
    [
        ("p[2] <- a*(b + c", "(", "p"),
        ("p[2] <- a*b + c)", ")", "p"),
        ("p[2] <- a*(b +\n c))", ")", "p"),
        ("p[2] <- a +", "+", "p"),
        ("p[2] <- a b", "b", "p"),
        ("p[2] <- (a)(b)", "(", "p"),
        ("p[2] <- a*{b + c}", "{", "p"),
        ("p[2] <- a $ b", "$", "p"),
        ("p[2] < - a", "<", "p"),
        ("p[2 <- a", "[", None),
        ("p[2] ~ dbeta(1, 1) T(0)", "T", "p"),
    ],
)
def test_an_error_spoils_one_statement(statement, underlined, target):
    program = parse(f"model {{\n p[1] <- 1\n {statement}\n p[3] <- 3\n q ~ dbeta(1, 1)\n}}")
    first, broken, *rest = program.statements
    assert [type(each) for each in (first, broken, *rest)] == [Assignment, Broken, Assignment, Draw]
    assert program.source(broken) == statement
    assert (broken.target and broken.target.name) == target
    assert [program.text[problem.start : problem.end] for problem in program.problems] == [underlined]


@pytest.mark.parametrize(
    "body",
    [
        "for (i in 1:2) {\n a[i] <- 1\n b[i] <- 2\n}\n}\n c <- 3",
        "for (i in 1:2) {\n a[i] <- 1\n}\n b[i] <- 2\n}\n c <- 3",
        "for (i in 1:2) {\n a[i] <- 1\n b[i] <- 2\n c <- 3",
        "for (i in 1:2)\n a[i] <- 1\n b[i] <- 2\n}\n c <- 3",
    ],
)
def test_a_brace_too_many_or_too_few_is_one_problem(body):
    program = parse(f"model {{\n{body}\n}}")
    loop, last = program.statements
    assert [each.target.name for each in (*loop.body, last)] == ["a", "b", "c"]
    assert [problem.kind for problem in program.problems] == ["braces"]


@pytest.mark.parametrize(
    "text",
    [
        "x <- " + "(" * 5000 + "1" + ")" * 5000,
        "x <- " + "-" * 5000 + "1",
        "x <- " + "a[" * 5000,
        "for (i in 1:2) {" * 500 + "}" * 500,
    ],
    ids=["brackets", "signs", "indices", "loops"],
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(LimitError, match="nested"):
        parse(text)


def test_damaged_text_gives_a_graph():
    rng = random.Random(5)
    scraps = [*"(){}[],:;~=*-^#\n", "<-", "for", "in", "T", "1e9", "0", "é", "var", "data", "model"]
    outcomes = set()
    for _ in range(300):
        text = EVERYTHING
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(["", *scraps]) + text[at + rng.choice([0, 1, 1, 9]) :]
        try:
            program = parse(text)
            build_graph(program)
        except LimitError:
            continue
        assert all(0 <= problem.start < problem.end <= len(text) for problem in program.problems)
        outcomes.add(bool(program.problems))
    assert outcomes == {True, False}


def test_numbers_are_shown_as_every_dialect_reads_them():
    assert [show_number(x) for x in (3.0, 0.25, 1e-6, 2.5e20)] == ["3", "0.25", "1.0E-6", "2.5E20"]
