"""The grid on which a random effect's intensity is integrated out."""

import math

import numpy as np

from bugsgen.model.profiles import Block
from bugsgen.spec.priors import Floats

_REACH = 5.0


def grid(block: Block) -> tuple[Floats, Floats]:
    """Points and weights for a standard normal intensity.

    The trapezoid rule, not Gauss-Hermite: at high loadings the integrand is a narrow bump anywhere on the
    line, and Gauss-Hermite spends its points in the tails. A bump of standard deviation s is integrated with
    a relative error near 2 exp(-2 pi^2 s^2 / step^2). The narrowest comes from discordant results of all the
    tests, each adding 2 / pi times its squared loading to 1 / s^2. A step of 1.6 s keeps the error near 0.001
    at the greatest loadings that the priors allow, and it falls steeply below them.
    """
    precision = 1 + 2 / math.pi * sum(loading.prior.upper**2 for loading in block.loadings)
    step = math.floor(1000 * min(0.5, 1.6 / math.sqrt(precision))) / 1000
    half = math.ceil(_REACH / step)
    points = np.round(step * np.arange(-half, half + 1), 3)
    weights = np.exp(-(points**2) / 2)
    return points, weights / weights.sum()
