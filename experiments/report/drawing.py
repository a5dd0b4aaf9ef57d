"""What the figures share: a style, names that fit, the α × β axes, saving, and the page around them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecorev_env.errors import printable

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8a8a8a"
_COLOURS = ("#000000", ORANGE, BLUE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", GREY, "#6a3d9a", "#8c510a")
_MARKERS = "os^DvP<X>*h"
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "hatch.linewidth": 0.6,
    "text.parse_math": False,  # a user's name with dollar signs stays text
    "svg.fonttype": "none",  # the browser then finds a font for any script
    "svg.hashsalt": "ecorev",  # the same figure gives the same file
}


@contextmanager
def style() -> Iterator[None]:
    """Draw and save within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def look_of(agent: int) -> dict[str, Any]:
    """A colour and a marker for the agent in that position. Either alone tells ten agents apart."""
    colour, marker = _COLOURS[agent % len(_COLOURS)], _MARKERS[agent % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none"}


def short(name: str, most: int = 28) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 3]}…{name[most // 3 + 1 - most :]}"


def label_grid(axes: Axes, alphas: np.ndarray, betas: np.ndarray, most: int = 17) -> None:
    """α across and β upwards, one step for each value and at most `most` labels."""
    for axis, values, rotation in ((axes.xaxis, alphas, 90 * (len(alphas) > 4)), (axes.yaxis, betas, 0)):
        ticks = np.arange(0, len(values), -(-len(values) // most))
        axis.set_ticks(ticks, [f"{value:g}" for value in values[ticks]], rotation=rotation, fontsize=7.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as "svg" or "png"."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    figure.set_layout_engine("none")  # laying out is half of the time, and another format needs none
    return buffer.getvalue()


def template(name: str) -> jinja2.Template:
    """The template in this folder's file `name`. Whatever it is given stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    )
    return environment.get_template(name)
