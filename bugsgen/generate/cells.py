"""Class-conditional cells as BUGS expressions."""

from collections.abc import Sequence

from bugsgen.generate.random_effects import Integral
from bugsgen.generate.writer import Section, Writer
from bugsgen.model.profiles import Block, Profile
from bugsgen.model.quantities import Accuracy, Cov


class Cells:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._integrals: dict[tuple[Block, tuple[Accuracy, ...]], Integral] = {}

    def cell(self, profile: Profile, pattern: Sequence[int]) -> str:
        """P(pattern | class)."""
        w = self._writer
        right = {
            test: result == profile.right_result for test, result in zip(profile.tests, pattern, strict=True)
        }
        product = w.product([self._block(profile, block, right) for block in profile.blocks])
        times = f"{2**profile.summed_out}*" if profile.summed_out else ""
        return w.total(product, [(_sign(cov, right), times + w[cov]) for cov in profile.additive])

    def sections(self) -> list[Section]:
        """The nodes behind the random effects in the cells asked for so far."""
        return [integral.section() for integral in self._integrals.values()]

    def _block(self, profile: Profile, block: Block, right: dict[int, bool]) -> str:
        w = self._writer
        accuracies = tuple(profile.accuracy(test) for test in block.tests)
        if block.loadings:
            if (block, accuracies) not in self._integrals:
                self._integrals[block, accuracies] = Integral(w, len(self._integrals) + 1, block, accuracies)
            return self._integrals[block, accuracies].cell([right[test] for test in block.tests])
        alone = {
            test: w[accuracy] if right[test] else f"(1-{w[accuracy]})"
            for test, accuracy in zip(block.tests, accuracies, strict=True)
        }
        terms = [
            (_sign(cov, right), w.product([w[cov], *(alone[t] for t in block.tests if t not in cov.tests)]))
            for cov in block.covs
        ]
        return w.total(w.product(list(alone.values())), terms)


def _sign(cov: Cov, right: dict[int, bool]) -> str:
    return "+" if right[cov.tests[0]] == right[cov.tests[1]] else "-"
