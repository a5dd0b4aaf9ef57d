"""One episode from a few lines of text, and a policy's decisions on it, step by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.errors import InputError, check_choice, printable
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.rules import Action
from ecorev_env.problem.turn import PolicyLike, names_labels
from ecorev_env.scoring.harness import rollout
from ecorev_env.scoring.hidden_state import Recorder
from ecorev_env.scoring.result import RolloutResult

DEFAULT_COSTS = Costs.linear(alpha=0.1, beta=0.01)


def episode(
    text: str, truth: object, *, end: float = 1.0, complete: bool = False, series: ArrayLike | None = None
) -> Episodes:
    """One episode from a table: a line of class names, then a line of probabilities for each checkpoint.

    Args:
        text: the table. A first column named `time` gives t/L, which is otherwise evenly spaced. `#` starts a comment.
        truth: the name of the true class.
        end: t/L at the series' last point.
        complete: as in `Episodes`. The first line past `end` then holds the closing step's probabilities.
        series: the raw series, (length,) or (channels, length).
    """
    numbered = enumerate((line.partition("#")[0].split() for line in text.splitlines()), start=1)
    lines = [(number, cells) for number, cells in numbered if cells]
    if len(lines) < 2:
        raise InputError("an episode needs a line of class names, then a line of probabilities for each checkpoint")
    names = lines[0][1]
    table = np.array([_numbers(number, cells, names) for number, cells in lines[1:]])
    times, first = (table[:, 0], 1) if names[0] == "time" else (None, 0)
    classes = names[first:]
    check_choice("truth", str(truth), classes)
    raw = None if series is None else np.atleast_2d(series)[None]
    labels = [classes.index(str(truth))]
    return Episodes(table[None, :, first:], labels, times, classes=classes, series=raw, ends=[end], complete=complete)


def assert_decisions(
    policy: PolicyLike, episode: Episodes, expected: Mapping[int, Any], costs: Costs = DEFAULT_COSTS, **settings: Any
) -> RolloutResult:
    """Assert that `policy` announces just the `expected` classes, and return the result. A failure shows the `trace`.

    Args:
        policy: a policy that is ready to play.
        episode: a single episode.
        expected: the class announced at each step, from 0, such as `{1: "ok", 3: "fault"}`. A forced one counts.
        costs: α = 0.1 and β = 0.01 by default.
        settings: further arguments of `rollout`.
    """
    __tracebackhide__ = True
    if not isinstance(expected, Mapping):
        raise InputError(f"expected must map steps to classes, such as {{1: 'ok', 3: 'fault'}}; got {expected!r}")
    wanted = {step: str(name) for step, name in expected.items()}
    result, made, lines = _play(policy, episode, costs, settings, wanted)
    if made != wanted:
        raise AssertionError(f"expected the decisions {wanted}, but got {made}\n{lines}")
    return result


def trace(policy: PolicyLike, episode: Episodes, costs: Costs = DEFAULT_COSTS, **settings: Any) -> str:
    """What `policy` sees and does at each step of one episode, as a table.

    Args:
        policy: a policy that is ready to play.
        episode: a single episode.
        costs: α = 0.1 and β = 0.01 by default.
        settings: further arguments of `rollout`.
    """
    return _play(policy, episode, costs, settings, None)[2]


def _numbers(number: int, cells: list[str], names: list[str]) -> list[float]:
    if len(cells) != len(names):
        raise InputError(f"line {number} has {len(cells)} values, but the columns are {names}")
    try:
        return [float(cell) for cell in cells]
    except ValueError as error:
        raise InputError(f"line {number} must be numbers: {error}") from error


def _play(
    policy: PolicyLike, episode: Episodes, costs: Costs, settings: dict[str, Any], wanted: dict[int, str] | None
) -> tuple[RolloutResult, dict[int, str], str]:
    """The result, the classes announced by step, and the trace."""
    recorder = Recorder(policy)
    result = rollout(recorder, episode, costs, **settings)
    if len(episode) != 1:
        raise InputError(f"expected a single episode, such as episodes[0]; got {len(episode)}")
    names = [str(name) for name in episode.classes]
    made = {int(step): names[label] for step, label in result.decisions[["step", "label"]].to_numpy()}
    by_label = settings.get("actions") == "labels" or (settings.get("actions") is None and names_labels(policy))
    spelled = dict(enumerate(["wait", *(f"say {x}" for x in names)] if by_label else (x.name.lower() for x in Action)))
    rows = [["step", "time", *names, "h_t", "held", "action", "announced", ""]]
    for step, (seen, _, (action,)) in enumerate(recorder.calls):
        valid = action in np.flatnonzero(seen.label_mask if by_label else seen.action_mask)
        differs = wanted is not None and wanted.get(step) != made.get(step)
        rows.append(
            [
                str(step),
                *(f"{number:.3g}" for number in (*seen.time, *seen.probas[0])),
                names[seen.label[0]],
                names[seen.held_label[0]] if seen.holding[0] else "-",
                spelled.get(action, str(action)) + " (invalid)" * (not valid),
                made.get(step, "-") + " (forced)" * bool(result.forced[0] and step in made),
                f"<- expected {(wanted or {}).get(step, 'nothing')}" * differs,
            ]
        )
    return (
        result,
        made,
        f"{_aligned(rows)}\nthe class is {printable(names[result.truth[0]])}\ncost {result.avg_cost:.4g}",
    )


def _aligned(rows: list[list[str]]) -> str:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
