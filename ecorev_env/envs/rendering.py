"""Frames of an episode under way. They show nothing from the future, and not the true class."""

import numpy as np

from ecorev_env.errors import printable
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.observation import Observation

BLOCKS = "▁▂▃▄▅▆▇█"
MOST_CLASSES = 6


def render_frame(
    mode: str | None, episodes: Episodes, episode: int, step: int, seen: Observation
) -> str | np.ndarray | None:
    """One frame: text for `ansi`, (height, width, 3) bytes for `rgb_array`, else nothing."""
    if mode is None:
        return None
    names = [printable(name) for name in episodes.classes]
    held = f"holding {names[seen.held_label]} since t/L = {seen.held_time:.2f}" if seen.holding else "nothing held"
    times = episodes.times_at(episode, np.arange(step + 1))
    at_end = times[-1] < episodes.times[step]
    where = f"ended at t/L = {times[-1]:.2f}" if at_end else f"checkpoint {step + 1} of {episodes.n_steps}"
    title = f"episode {episode}, {where}: {held}"
    likeliest = np.sort(np.argsort(-seen.probas, kind="stable")[:MOST_CLASSES])
    curves = {names[label]: episodes.probas[episode, : step + 1, label] for label in likeliest}
    if mode == "rgb_array":
        return _picture(title, times, curves, None if episodes.series is None else episodes.series[episode], seen)
    width = max(map(len, curves))
    lines = [f"{name:>{width}} {_bars(curve):·<{episodes.n_steps}} {curve[-1]:.2f}" for name, curve in curves.items()]
    return "\n".join([title, *lines]) + "\n"


def _bars(curve: np.ndarray) -> str:
    return "".join(BLOCKS[round(float(proba) * (len(BLOCKS) - 1))] for proba in curve)


def _picture(
    title: str, times: np.ndarray, curves: dict[str, np.ndarray], series: np.ndarray | None, seen: Observation
) -> np.ndarray:
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(6.4, 4.0), dpi=100)
        panels = figure.subplots(1 if series is None else 2, sharex=True, squeeze=False)[:, 0]
        if series is not None:
            length = series.shape[-1]
            points = round(times[-1] * length)
            panels[0].plot(np.arange(1, points + 1) / length, series[:, :points].T, color="0.3")
            panels[0].set_ylabel("series")
        lines = [panels[-1].plot(times, curve, marker=".")[0] for curve in curves.values()]
        if seen.holding:
            panels[-1].axvline(float(seen.held_time), color="black", linestyle="--")
        panels[-1].set(xlim=(0, 1.02), ylim=(-0.03, 1.03), xlabel="t/L", ylabel="probability")
        panels[-1].legend(lines, list(curves), loc="center right", fontsize="small")
        panels[0].set_title(title, fontsize="medium")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
