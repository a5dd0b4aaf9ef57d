"""What the reports' figures share: saving, and the page around them."""

import io
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ecorev_env.errors import printable
from ecorev_env.version import __version__

_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as "svg", "pdf" or "png", without the date, so that the same figure gives the same file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=150, metadata=_UNDATED.get(kind))
    figure.set_layout_engine("none")  # laying out is half of the time, and another format needs none
    return buffer.getvalue()


def template(name: str) -> jinja2.Template:
    """The template in this folder's file `name`. Whatever it is given stays text. It knows ecorev's `version`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    )
    return environment.get_template(name, globals={"version": __version__})
