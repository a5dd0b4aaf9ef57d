"""Image files that name their maker, so that drawing one again replaces nobody else's."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
MAKER = "drawn by ecorev"


def image_of(figure: "Figure", image_format: str) -> bytes:
    """The content of an image file that `is_ours` knows."""
    figure.savefig(buffer := io.BytesIO(), format=image_format, metadata={"Creator": MAKER})
    return buffer.getvalue()


def is_ours(path: Path) -> bool:
    """Whether an image was drawn here. A PDF names its maker near its end, the other formats near their start."""
    with path.open("rb") as file:
        start = file.read(2**12)
        file.seek(max(0, path.stat().st_size - 2**16))
        return MAKER.encode() in (file.read() if start.startswith(b"%PDF") else start)
