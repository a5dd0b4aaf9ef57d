"""What waiting, being wrong and changing one's mind cost."""

import math
import os
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.errors import InputError, warn
from ecorev_env.problem.delays import ExponentialDelay, LinearDelay, OffsetDelay
from ecorev_env.problem.episode_checks import numbers
from ecorev_env.problem.episodes import Episodes
from ecorev_env.stored import stored

TOLERANCE = 1e-12
RAREST, OTHERS = "<rarest>", "<others>"  # stand for class names, until `Costs.for_labels` puts those in

MatrixSpec = ArrayLike | Mapping[Any, Any]
DelaySpec = ArrayLike | Callable[[float], float]


def cheaper(cost: Any, than: Any) -> Any:
    """The "<" between costs: lower by more than rounding could explain."""
    return cost < than - TOLERANCE


@stored("cost-table")
@dataclass(frozen=True, eq=False)
class CostTable:
    """Costs laid out for given checkpoints and classes."""

    misclassification: np.ndarray  # (classes, classes), [true, predicted]
    delay: np.ndarray  # (steps,)
    change: np.ndarray  # (classes, classes), [from, to]
    curve: Callable[[float], float] | None = None  # the delay at any t/L

    def delay_at(self, times: ArrayLike) -> np.ndarray:
        """The delay at `times` of any shape, also between checkpoints. Values given per checkpoint are interpolated."""
        if self.curve is None:
            raise InputError("this table knows the delay at its checkpoints only: make it with Costs.table")
        distinct, places = np.unique(times, return_inverse=True)
        return _delays_at(self.curve, distinct)[places].reshape(np.shape(times))

    def step_delays(self, episodes: Episodes) -> np.ndarray:
        """(episodes, steps) the delay at `episodes.step_times`. A forced decision pays that of the last column."""
        delays, short = np.broadcast_to(self.delay, episodes.probas.shape[:2]), episodes.short
        if not short.any():
            return delays
        at_end = np.zeros(len(episodes))
        at_end[short] = self.delay_at(episodes.ends[short])
        return np.where(episodes.step_times < episodes.times, at_end[:, None], delays)

    def of_change(self, held: Any, label: Any) -> Any:
        """The fee for announcing `label` while holding `held`, which is −1 for nothing."""
        return self.change[held, label] * (held >= 0)

    def total(self, truth: Any, label: Any, step: Any, changes: Any = 0.0) -> Any:
        """The cost of an episode whose last decision was `label` at `step`, with `changes` paid on the way."""
        return self.misclassification[truth, label] + self.delay[step] + changes


class Costs:
    """The three costs of an episode. Only its last decision pays for error and delay; every change pays.

    Args:
        misclassification: one number for any error, a matrix `[true, predicted]`, or a mapping by class name such as
            `{"fault": {"ok": 20}, "default": 1}`. Errors that a mapping leaves out cost its `default`, or 1.
        delay: a number α for α·t/L, a non-decreasing function of t/L, or one value per checkpoint.
        change: one number for any change, a matrix `[from, to]` with a zero diagonal, or a mapping by class name.
            Changes that a mapping leaves out cost its `default`, or 0.

    In a mapping, "<rarest>" stands for the class with the fewest series, and "<others>" for each of the rest.

    Examples:
        >>> costs = Costs(misclassification={"fault": {"ok": 20}}, delay=0.1, change=0.01)
        >>> table = costs.table([0.5, 1.0], ["fault", "ok"])
        >>> table.misclassification.tolist(), table.delay.tolist()
        ([[0.0, 20.0], [1.0, 0.0]], [0.05, 0.1])
    """

    def __init__(self, misclassification: MatrixSpec = 1.0, delay: DelaySpec = 0.0, change: MatrixSpec = 0.0) -> None:
        self.misclassification = _checked_matrix("misclassification", misclassification, default=1.0)
        self.delay = _checked_delay(delay)
        self.change = _checked_matrix("change", change, default=0.0)
        matrices = [m for m in (self.misclassification, self.change) if isinstance(m, np.ndarray)]
        if len({matrix.shape for matrix in matrices}) > 1:
            raise InputError(f"misclassification and change differ in shape: {[m.shape for m in matrices]}")
        if _charges_for_keeping(self.change):
            raise InputError("the change cost must have a zero diagonal: keeping a label is no change")

    @classmethod
    def linear(cls, alpha: float, beta: float = 0.0) -> Self:
        """The paper's costs, in which an error costs 1.

        Args:
            alpha: a decision at t/L pays `alpha`·t/L for its delay.
            beta: what each change of mind costs.
        """
        return cls(1.0, _checked_amount("alpha", alpha), _checked_amount("beta", beta))

    @classmethod
    def anomaly(cls, weight: float) -> Self:
        """The costs for anomalies of Renault et al. (2024): `weight`·Cm + (1 − `weight`)·100^(t/L).

        Cm is 100 for missing the rarest class, and 1 for any other error. They are meant for final decisions, so a
        change is free. Call `for_labels` to say which class is the rarest.

        Args:
            weight: that of errors against delay, from 0 to 1.
        """
        if _checked_amount("weight", weight) > 1:
            raise InputError(f"weight must lie from 0 to 1; got {weight}")
        delay = OffsetDelay(1 - weight, ExponentialDelay(99 * (1 - weight), math.log(100)))
        return cls({"default": weight, RAREST: {OTHERS: 100 * weight}}, delay)

    def for_labels(self, labels: ArrayLike, classes: ArrayLike | None = None) -> Self:
        """These costs, with "<rarest>" and "<others>" replaced by the names of those classes.

        A pair of classes that is named outright keeps its own cost. Commands and models call this for you.

        Args:
            labels: the class name of each training series.
            classes: all the classes, if some may be absent from `labels`.

        Examples:
            >>> costs = Costs({"<rarest>": {"<others>": 20}}).for_labels(["ok", "ok", "fault"])
            >>> costs.table([1.0], ["fault", "ok"]).misclassification.tolist()
            [[0.0, 20.0], [1.0, 0.0]]
        """
        specs = {name: spec for name, spec in vars(self).items() if _names_by_rarity(spec)}
        if not specs:
            return self
        present, counts = np.unique(labels, return_counts=True)
        *tied, rarest = map(str, present[counts == counts.min()])
        if tied:
            warn(f"no class is the rarest: {tied[-1]!r} has as many series as {rarest!r}, which is taken for it")
        others = [str(name) for name in np.asarray(present if classes is None else classes) if str(name) != rarest]
        named = copy(self)
        for name, spec in specs.items():
            setattr(named, name, spec | {"rows": _spelled_out(spec["rows"], {RAREST: [rarest], OTHERS: others})})
        return named

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read costs by class name from a TOML file.

        Args:
            path: the file, in the format that the manual's page on costs describes.
        """
        from ecorev_env.problem.cost_file import read_cost_file

        return read_cost_file(path, cls)

    def table(self, times: ArrayLike, classes: ArrayLike) -> CostTable:
        """These costs as arrays: `misclassification` [true, predicted], `delay` by step, and `change` [from, to].

        Args:
            times: t/L at each checkpoint.
            classes: the names of the classes, by index.
        """
        times = np.asarray(times)
        names = [str(name) for name in np.asarray(classes, dtype=object)]
        delay = _delays_at(self.delay, times) if callable(self.delay) else self.delay
        if len(delay) != len(times):
            raise InputError(f"delay has {len(delay)} values, but there are {len(times)} checkpoints")
        misclassification = _matrix_for("misclassification", self.misclassification, names)
        curve = self.delay if callable(self.delay) else partial(np.interp, xp=times, fp=delay)
        return CostTable(misclassification, delay, _matrix_for("change", self.change, names), curve)

    def __repr__(self) -> str:
        parts = (f"{k}={v.tolist() if isinstance(v, np.ndarray) else v}" for k, v in vars(self).items())
        return f"Costs({', '.join(parts)})"


def _checked_amounts(name: str, value: Any) -> np.ndarray:
    amounts = numbers(name, value)
    for problem, bad in (("NaN", np.isnan(amounts)), ("infinite", np.isinf(amounts)), ("negative", amounts < 0)):
        if bad.any():
            place = str(np.argwhere(bad)[0].tolist()) if amounts.ndim else ""
            raise InputError(f"{name}{place} is {problem}; a cost must be a finite number, 0 or more")
    amounts.flags.writeable = False
    return amounts


def _checked_amount(name: str, value: Any) -> float:
    amount = _checked_amounts(name, value)
    if amount.ndim:
        raise InputError(f"{name} must be one number; got the shape {amount.shape}")
    return float(amount)


def _checked_matrix(name: str, value: MatrixSpec, default: float) -> float | np.ndarray | dict[str, Any]:
    if isinstance(value, Mapping):
        rows = {}
        for row, cells in value.items():
            if isinstance(cells, Mapping):
                rows[str(row)] = {str(to): _checked_amount(f"{name} {row!r} → {to!r}", c) for to, c in cells.items()}
            elif row == "default":
                default = _checked_amount(f"the default of {name}", cells)
            else:
                raise InputError(f"{name} of {row!r} must map class names to costs; got {cells!r}")
        return {"default": default, "rows": rows}
    matrix = _checked_amounts(name, value)
    if matrix.ndim == 0:
        return float(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be one number or a square matrix; got the shape {matrix.shape}")
    return matrix


def _names_by_rarity(spec: Any) -> bool:
    return isinstance(spec, dict) and any({row, *cells} & {RAREST, OTHERS} for row, cells in spec["rows"].items())


def _spelled_out(rows: dict[str, dict[str, float]], meanings: dict[str, list[str]]) -> dict[str, dict[str, float]]:
    """`rows` with each name that has a meaning replaced by the classes that it stands for."""
    pairs = [(row, to) for row, cells in rows.items() for to in cells]
    pairs.sort(key=lambda pair: (-pair.count(OTHERS), -pair.count(RAREST)))  # the most particular has the last word
    spelled: dict[str, dict[str, float]] = {}
    for row, to in pairs:
        for first, second in product(meanings.get(row, [row]), meanings.get(to, [to])):
            if first != second or row == to != OTHERS:  # a right answer costs only where it is named as one
                spelled.setdefault(first, {})[second] = rows[row][to]
    return spelled


def _charges_for_keeping(change: float | np.ndarray | dict[str, Any]) -> bool:
    if isinstance(change, dict):
        return any(cells.get(row) for row, cells in change["rows"].items() if row != OTHERS)
    return isinstance(change, np.ndarray) and bool(change.diagonal().any())


def _matrix_for(name: str, value: float | np.ndarray | dict[str, Any], classes: list[str]) -> np.ndarray:
    if isinstance(value, np.ndarray):
        if len(value) != len(classes):
            raise InputError(f"{name} has the shape {value.shape}, but there are {len(classes)} classes")
        return value
    default, rows = (value["default"], value["rows"]) if isinstance(value, dict) else (value, {})
    matrix = default * (1 - np.eye(len(classes)))
    for row, cells in rows.items():
        for mentioned in (row, *cells):
            if mentioned in (RAREST, OTHERS):
                raise InputError(f"the {name} cost names {mentioned}: say which that is, by costs.for_labels(labels)")
            if mentioned not in classes:
                raise InputError(f"the {name} cost names the class {mentioned!r}, but the classes are {classes}")
        for to, cost in cells.items():
            matrix[classes.index(row), classes.index(to)] = cost
    return matrix


def _checked_delay(value: DelaySpec) -> Callable[[float], float] | np.ndarray:
    if callable(value):
        _delays_at(value, np.array([0.25, 0.5, 0.75, 1.0]))  # fail now, not after training
        return value
    delay = _checked_amounts("delay", value)
    if delay.ndim > 1:
        raise InputError(f"delay must be a number, a function or one value per checkpoint; got the shape {delay.shape}")
    return _non_decreasing(delay) if delay.ndim else LinearDelay(float(delay))


def _delays_at(delay: Callable[[float], float], times: np.ndarray) -> np.ndarray:
    values = _checked_amounts("delay", [delay(time) for time in times])
    if values.shape != times.shape:
        raise InputError("a delay function must give one number for one time")
    return _non_decreasing(values)


def _non_decreasing(delay: np.ndarray) -> np.ndarray:
    falls = np.flatnonzero(cheaper(delay[1:], delay[:-1]))
    if len(falls):
        raise InputError(
            f"delay must not decrease with time, but falls from {delay[falls[0]]} to {delay[falls[0] + 1]}"
        )
    return delay
