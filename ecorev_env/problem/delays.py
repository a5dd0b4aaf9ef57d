"""Delay costs that can be written in a file. Each maps t/L to a cost."""

from dataclasses import dataclass

import numpy as np

from ecorev_env.errors import InputError
from ecorev_env.stored import stored


@stored("linear-delay")
@dataclass(frozen=True)
class LinearDelay:
    """Cd = alpha · t/L."""

    alpha: float

    def __call__(self, time: float) -> float:
        return self.alpha * time


@stored("exponential-delay")
@dataclass(frozen=True)
class ExponentialDelay:
    """Cd = alpha · (exp(rate · t/L) − 1) / (exp(rate) − 1): 0 at the start and `alpha` at the end."""

    alpha: float
    rate: float

    def __post_init__(self) -> None:
        if not 0 < abs(self.rate) <= 700:
            raise InputError(f"an exponential delay's rate must be within ±700 and not 0; got {self.rate}")

    def __call__(self, time: float) -> float:
        return self.alpha * float(np.expm1(self.rate * time) / np.expm1(self.rate))


@stored("tabulated-delay")
@dataclass(frozen=True)
class TabulatedDelay:
    """Straight lines through the points (`times`, `costs`), level before the first and after the last."""

    times: tuple[float, ...]
    costs: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.times or len(self.times) != len(self.costs):
            raise InputError(f"a delay table needs one cost per time; got {len(self.costs)} for {len(self.times)}")
        if not (self.times[0] >= 0 and self.times[-1] <= 1 and (np.diff(self.times) > 0).all()):
            raise InputError(f"a delay table's times are fractions t/L and must increase within [0, 1]: {self.times}")
        if not (np.diff(self.costs) >= 0).all():
            raise InputError(f"a delay table's costs must not decrease with time: {self.costs}")

    def __call__(self, time: float) -> float:
        return float(np.interp(time, self.times, self.costs))


@stored("offset-delay")
@dataclass(frozen=True)
class OffsetDelay:
    """Cd = offset + `rise`(t/L): even a decision at the very start has a price."""

    offset: float
    rise: LinearDelay | ExponentialDelay | TabulatedDelay

    def __call__(self, time: float) -> float:
        return self.offset + self.rise(time)
