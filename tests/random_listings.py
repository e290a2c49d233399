"""Sound latent class listings in random names, orders and layouts, and the same with one fault each.

Nothing here uses bugsgen. A mutation counts only if Python's own arithmetic shows that it changes the value.
"""

import itertools
import math
import random
import re
import string
from dataclasses import dataclass

VARIABLE = re.compile(r"(?<![\w.])(?!min\b|max\b|sqrt\b)[A-Za-z][\w.]*(?:\[[^\]]*\])?")


@dataclass
class Line:
    """`kind` says which faults the line can take. `right` is the part that they change."""

    left: str
    right: str = ""
    kind: str = ""
    tail: str = ""

    def __str__(self):
        return self.left + self.right + self.tail


class Listing:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.tests = range(rng.choice([2, 2, 2, 3, 3, 4]))
        self.populations = range(rng.choice([1, 2, 2, 3]))
        self.layout = rng.choice(["flat", "flat", "cube", "loop", "classes", "weighted"])
        self.spoken = rng.random() < 0.5
        self.taken = set()
        groups = 2 if self.layout in ("flat", "cube") and self.populations[1:] and rng.random() < 0.3 else 1
        self.accuracies = [
            [self._vector(side + "b" * g, self.tests) for side in ("se", "sp")] for g in range(groups)
        ]
        self.prev = self._vector(
            "prev", self.populations, indexed=self.layout not in ("flat", "cube") or None
        )
        pairs = rng.sample(
            list(itertools.combinations(self.tests, 2)), rng.choice([0, 1, 1, len(self.tests) // 2])
        )
        self.covariances = [
            {
                (side, pair): self._name(f"cov{'dh'[side]}{g}{pair[0]}{pair[1]}")
                for pair in pairs
                for side in (0, 1)
            }
            for g in range(groups)
        ]
        self.form = rng.choice(["block", "additive", "factored" if len(pairs) == 1 else "block"])
        self.patterns = list(itertools.product(rng.choice([(1, 0), (0, 1)]), repeat=len(self.tests)))
        self.regular = self.layout == "cube" or rng.random() < 0.5
        if not self.regular:
            rng.shuffle(self.patterns)
        self.plus, self.minus = rng.choice([(" + ", " - "), ("+", "-")])
        self.mixed_factors = rng.random() < 0.2
        blocks = [self._likelihood(), self._priors(), self._derived()]
        rng.shuffle(blocks)
        self.lines = [Line("model {"), *itertools.chain(*blocks), Line("}")]

    def __str__(self):
        return "\n".join(map(str, self.lines)) + "\n"

    def _name(self, meaning):
        while True:
            name = meaning if self.spoken else "".join(self.rng.choices("bghjmquwxz" + string.digits, k=4))
            name = name if name[0].isalpha() else "v" + name
            if name not in self.taken:
                self.taken.add(name)
                return name
            meaning += "x"

    def _vector(self, meaning, indices, indexed=None):
        if indexed or self.rng.random() < 0.5:
            name = self._name(meaning)
            return [f"{name}[{i + 1}]" for i in indices]
        return [self._name(f"{meaning}{i + 1}") for i in indices]

    def _class(self, group, side, pattern):
        names = self.accuracies[group][side]
        factor = {t: names[t] if pattern[t] != side else f"(1-{names[t]})" for t in self.tests}
        order = self.rng.sample(self.tests, len(self.tests)) if self.mixed_factors else self.tests
        text = "*".join(factor[t] for t in order)
        for (own, (a, b)), name in self.covariances[group].items():
            sign, others = (
                self.plus if pattern[a] == pattern[b] else self.minus,
                [factor[t] for t in order if t not in (a, b)],
            )
            if own == side and self.form == "factored" and others:
                text = "*".join([f"({factor[a]}*{factor[b]}{sign}{name})", *others])
            elif own == side:
                text += sign + "*".join([name] if self.form == "additive" else [*others, name])
        return text

    def _weighted(self, group, side, pattern, prev):
        return f"{f'(1-{prev})' if side else prev}*({self._class(group, side, pattern)})"

    def _cell(self, group, pattern, prev):
        return self.plus.join(self._weighted(group, side, pattern, prev) for side in (0, 1))

    def _likelihood(self):
        size, count = len(self.patterns), len(self.populations)
        numbered = list(enumerate(self.patterns, 1))
        if self.layout in ("flat", "cube"):
            return [line for k in self.populations for line in self._written_out(k)]
        y, p, n, d, h = map(self._name, ("y", "p", "n", "d", "h"))
        prev = self.prev[0].replace("[1]", "[k]")
        lines = [Line(f"for (k in 1:{self.rng.choice([count, 'K']) if count > 1 else 1}) {{")]
        draw = self.rng.choice(
            [f"{y}[k,1:{size}] ~ dmulti({p}[k,1:{size}], {n}[k])", f"{y}[k] ~ dcat({p}[k,])"]
        )
        lines.append(Line(draw))
        if self.layout == "loop":
            lines += [Line(f"{p}[k,{c}] <- ", self._cell(0, x, prev), "cell") for c, x in numbered]
            return [*lines, Line("}")]
        if self.layout == "weighted":
            lines.append(Line(f"{p}[k,1:{size}] <- {d}[k,1:{size}] + {h}[k,1:{size}]"))
            for (c, x), (side, name) in itertools.product(numbered, enumerate((d, h))):
                lines.append(Line(f"{name}[k,{c}] <- ", self._weighted(0, side, x, prev), "cell"))
            return [*lines, Line("}")]
        lines += [
            Line(f"for (c in 1:{size}) {{"),
            Line(f"{p}[k,c] <- ", f"{prev}*{d}[c] + (1-{prev})*{h}[c]", "mix"),
        ]
        lines += [Line("}"), Line("}")]
        pieces = itertools.product(enumerate((d, h)), numbered)
        return lines + [
            Line(f"{name}[{c}] <- ", self._class(0, side, x), "cell") for (side, name), (c, x) in pieces
        ]

    def _written_out(self, k):
        y, p, n = (self._name(f"{meaning}{k + 1}") for meaning in "ypn")
        cube, group = self.layout == "cube", k % len(self.accuracies)
        whole = "" if cube else f"[1:{len(self.patterns)}]"
        lines = [Line(f"{y}{whole} ~ dmulti({p}{whole}, {n})")]
        for c, x in enumerate(self.patterns, 1):
            index = ",".join(str(result + 1) for result in x) if cube else c
            lines.append(Line(f"{p}[{index}] <- ", self._cell(group, x, self.prev[k]), "cell"))
        return lines

    def _priors(self):
        rng = self.rng
        lines = [Line(f"{name} ~ dbeta(1, 1)") for name in self.prev]
        truncated, named, exact = (rng.random() < 0.5 for _ in range(3))
        for se, sp in (pair for group in self.accuracies for pair in zip(*group, strict=True)):
            lines.append(
                Line(f"{se} ~ dbeta(6, 2) T(", f"1-{sp}", "truncation", ", )")
                if truncated
                else Line(f"{se} ~ dbeta(6, 2)")
            )
            lines.append(Line(f"{sp} ~ dbeta(20, 2)"))
        for name, a, b in self._dependent():
            lower = f"max(-{a}*{b}, -(1-{a})*(1-{b}))" if exact else f"({a}-1)*(1-{b})"
            upper = f"min({a},{b}) - {a}*{b}"
            if named:
                low, high = self._name("lo" + name), self._name("hi" + name)
                lines += [
                    Line(f"{name} ~ dunif({low}, {high})"),
                    Line(f"{low} <- ", lower, "bound"),
                    Line(f"{high} <- ", upper, "bound"),
                ]
            else:
                lines.append(Line(f"{name} ~ dunif(", f"{lower}, {upper}", "bound", ")"))
        return lines

    def _dependent(self):
        for accuracies, covariances in zip(self.accuracies, self.covariances, strict=True):
            for (side, (a, b)), name in covariances.items():
                yield name, accuracies[side][a], accuracies[side][b]

    def _derived(self):
        (se, sp), prev = self.accuracies[0], self.rng.choice(self.prev)
        a, b = self.rng.sample(self.tests, 2)
        formulas = [
            ("rho" + name, f"{name}/sqrt({x}*(1-{x})*{y}*(1-{y}))", "correlation")
            for name, x, y in self._dependent()
        ]
        formulas += [
            ("se_par", f"1 - (1-{se[a]})*(1-{se[b]})", "combination"),
            ("sp_par", f"{sp[a]}*{sp[b]}", ""),
            ("se_ser", f"{se[a]}*{se[b]}", ""),
            ("sp_ser", f"1 - (1-{sp[a]})*(1-{sp[b]})", "combination"),
            ("ppv", f"{prev}*{se[a]}/({prev}*{se[a]} + (1-{prev})*(1-{sp[a]}))", "predictive"),
            ("npv", f"(1-{prev})*{sp[b]}/((1-{prev})*{sp[b]} + {prev}*(1-{se[b]}))", "predictive"),
            ("youden", f"{se[a]} + {sp[a]} - 1", ""),
            ("lr", f"{se[b]}/(1-{sp[b]})", ""),
            ("gain", f"{se[a]} - {se[b]}", ""),
            ("apparent", f"{prev}*{se[a]} + (1-{prev})*(1-{sp[a]})", ""),
        ]
        return [
            Line(f"{self._name(name)} <- ", text, kind)
            for name, text, kind in formulas
            if self.rng.random() < 0.6
        ]

    # Faults. Each gives the changed right-hand side of a line, or None if it does not apply there.

    def _swap(self, line, names, others):
        uses = [match for match in VARIABLE.finditer(line.right) if match.group() in names]
        if not uses or not others:
            return None
        use = self.rng.choice(uses)
        return line.right[: use.start()] + self.rng.choice(others) + line.right[use.end() :]

    def _edit(self, line, pattern, replacement):
        found = list(re.finditer(pattern, line.right))
        if not found:
            return None
        match = self.rng.choice(found)
        return line.right[: match.start()] + match.expand(replacement) + line.right[match.end() :]

    def _faults(self, line):
        accuracies = [name for group in self.accuracies for side in group for name in side]
        covariances = [name for group in self.covariances for name in group.values()]
        accuracy, covariance = ("|".join(map(re.escape, names)) or "@" for names in (accuracies, covariances))
        prevalences = [*self.prev, self.prev[0].replace("[1]", "[k]")]
        weight = "|".join(map(re.escape, prevalences))
        faults = {
            "wrong parameter": lambda: self._swap(line, accuracies, accuracies),
            "lost complement": lambda: self._edit(line, rf"\(1-({accuracy}|{weight})\)", r"\1"),
            "added complement": lambda: self._edit(
                line, rf"(?<!1-)(?<![\w.])({accuracy})(?![\w.]|-1)", r"(1-\1)"
            ),
            "misspelt name": lambda: self._edit(
                line, rf"(?<![\w.])({accuracy}|{covariance})(?![\w.])", r"X\1"
            ),
        }
        if line.kind in ("cell", "mix"):
            faults["population"] = lambda: self._swap(
                line, prevalences, self.prev if self.populations[1:] else []
            )
            faults["unbalanced"] = lambda: self._edit(line, r"[()]", "")
        if line.kind == "cell":
            faults |= {
                "sign": lambda: self._edit(line, rf"\+(\s*(?:[^+-]*\*)?(?:{covariance})\b)", r"-\1"),
                "other covariance": lambda: self._swap(line, covariances, covariances),
                "lost covariance": lambda: self._edit(line, rf"\s*[-+]\s*(?:{covariance})\b(?!\*)", ""),
                "lost factor": lambda: self._edit(
                    line, rf"\*(?:\(1-(?:{accuracy})\)|(?:{accuracy})(?![\w.]))", ""
                ),
                "outside class": lambda: self._edit(line, rf"(\s*[-+]\s*(?:{covariance}))\)$", r")\1"),
                "swallowed class": lambda: self._edit(
                    line, r"^(.*)\)(\s*\+\s*\(1-[^()]*\)\*\(.*)$", r"\1\2)"
                ),
                "pattern twice": lambda: self._copy(line),
            }
        return faults

    def _copy(self, line):
        """Another cell's formula, where the order of the cells or another population can tell which is the copy."""
        stem = line.left.partition("[")[0] + "["
        others = [each for each in self.lines if each.kind == "cell" and each.left.startswith(stem)]
        is_told = self.layout in ("classes", "weighted") or (
            self.layout != "loop" and self.populations[2:] and not self.accuracies[1:]
        )
        return self.rng.choice(others).right if is_told else None

    def mutate(self):
        """Put one fault into one line. Gives the kind of the line, the fault's name and the line's number."""
        while True:
            kind = self.rng.choice(
                ["cell"] * 6
                + ["mix", "bound", "bound", "truncation", "correlation", "combination", "predictive"]
            )
            lines = [line for line in self.lines if line.kind == kind]
            if lines:
                line = self.rng.choice(lines)
                name, fault = self.rng.choice(list(self._faults(line).items()))
                right = fault()
                if right and _differs(line.right, right) and not self._is_sound(line, name, right):
                    line.right = right
                    return kind, name, next(i for i, each in enumerate(self.lines, 1) if each is line)

    def _is_sound(self, line, name, right):
        """Changes that give another right formula: other tests combined, or an ordering of two parameters."""
        used = set(VARIABLE.findall(right))
        sides = [{n for group in self.accuracies for n in group[side]} for side in (0, 1)]
        if line.kind == "combination" and name == "wrong parameter":
            return any(used <= side for side in sides)
        return line.kind == "truncation" and name == "added complement"


def _differs(old, new):
    values = {name: random.Random(name).uniform(0.1, 0.9) for name in VARIABLE.findall(f"{old} {new}")}

    def computed(text, flip):
        source = VARIABLE.sub(lambda match: repr(abs(flip - values[match.group()])), text)
        return eval(f"[{source}]", {"__builtins__": {"min": min, "max": max, "sqrt": math.sqrt}})

    try:
        pairs = (
            pair for flip in (0, 1) for pair in zip(computed(old, flip), computed(new, flip), strict=True)
        )
        return any(abs(a - b) > 1e-9 for a, b in pairs)
    except SyntaxError:
        return True
