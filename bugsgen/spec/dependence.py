"""How tests depend on each other, and how their results are combined."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pydantic import StrictBool

from bugsgen.spec.checked import Checked, Name, Names
from bugsgen.spec.prior_text import AnyPrior, as_prior
from bugsgen.spec.priors import Normal

On = Literal["both", "se", "sp"]
Bounds = Literal["exact", "classic", "positive"]
Form = Literal["multiplicative", "additive"]

MAX_LOADING = 10
_LOADING = Normal(0, 1.5, lower=0, upper=5)


@dataclass(frozen=True, repr=False, init=False)
class _OfTests(Checked):
    """Something about several tests, which are given one by one or as `tests=[...]`."""

    tests: Names

    def _fill(self, names: tuple[Any, ...], tests: Any, **options: Any) -> None:
        if len(names) == 1 and isinstance(names[0], list | tuple):
            names = tuple(names[0])
        for key, value in {"tests": names or tests, **options}.items():
            object.__setattr__(self, key, value)
        if names and tests:
            raise self._error("tests", "give the tests one by one or as tests=[...], not both.")
        self.__post_init__()
        if len(set(self.tests)) < max(2, len(self.tests)):
            raise self._error("tests", "name at least two tests, each once.")

    def _place(self) -> str:
        names = self.tests if isinstance(self.tests, list | tuple) else [self.tests]
        return f"{type(self).__name__}({', '.join(map(repr, names))})"


@dataclass(frozen=True, repr=False, init=False)
class Covariance(_OfTests):
    """Conditional dependence of two tests, among the infected (`on="se"`), the others (`"sp"`) or both.

    The prior is uniform within `bounds`. With `by`, there is one covariance per level of that column.
    `form="additive"` reproduces papers that add the parameter to every cell as it is.
    """

    on: On = "both"
    bounds: Bounds = "exact"
    form: Form = "multiplicative"
    by: Name | None = None

    def __init__(
        self,
        *names: str,
        tests: Names = (),
        on: On = "both",
        bounds: Bounds = "exact",
        form: Form = "multiplicative",
        by: str | None = None,
    ) -> None:
        self._fill(names, tests, on=on, bounds=bounds, form=form, by=by)

    def _check(self) -> None:
        if len(self.tests) > 2:
            raise self._error(
                "tests", "a covariance joins two tests. State one per pair, or a random effect."
            )


@dataclass(frozen=True, repr=False, init=False)
class RandomEffect(_OfTests):
    """A latent intensity per subject that shifts several tests together, on the probit scale.

    `loading` is the prior of its strength: one per class, or with `per_test` one per class and test.
    """

    on: On = "both"
    loading: AnyPrior = _LOADING
    per_test: StrictBool = False

    def __init__(
        self,
        *names: str,
        tests: Names = (),
        on: On = "both",
        loading: AnyPrior = _LOADING,
        per_test: bool = False,
    ) -> None:
        self._fill(names, tests, on=on, loading=loading, per_test=per_test)

    def _check(self) -> None:
        prior = as_prior(self.loading)
        if prior.lower < 0 or prior.upper > MAX_LOADING:
            raise self._error(
                "loading",
                f"{prior} must lie within 0 to {MAX_LOADING}: the sign has no meaning, and the quadrature is "
                f'sized for the upper limit. The default is "{_LOADING}".',
            )


@dataclass(frozen=True, repr=False, init=False)
class Combination(_OfTests):
    rule: ClassVar[Literal["parallel", "series"]]
    assume_independent: StrictBool = False

    def __init__(self, *names: str, tests: Names = (), assume_independent: bool = False) -> None:
        self._fill(names, tests, assume_independent=assume_independent)


class Parallel(Combination):
    """Tests read together as positive if any of them is. `assume_independent` ignores their dependence."""

    rule = "parallel"


class Series(Combination):
    """Tests read together as positive if all of them are. `assume_independent` ignores their dependence."""

    rule = "series"


def classes(on: On) -> tuple[str, ...]:
    return ("se", "sp") if on == "both" else (on,)
