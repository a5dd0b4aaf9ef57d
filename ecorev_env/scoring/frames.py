"""Tables of results that know how to draw themselves."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from pandas.plotting import PlotAccessor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DrawnFrame(pd.DataFrame):
    """A DataFrame whose `plot()` and `plot(ax)` give a report's figure. With other arguments, `plot` is pandas' own.

    A subclass writes `_draw`.
    """

    @property
    def plot(self) -> "_Plot":
        """Call it with no argument, or with Matplotlib axes to draw on. It returns the axes."""
        return _Plot(self)

    def _draw(self, ax: "Axes | None") -> "Axes":
        raise NotImplementedError


class _Plot(PlotAccessor):
    def __init__(self, frame: DrawnFrame) -> None:
        super().__init__(frame)
        self._frame = frame

    def __call__(self, *columns: Any, ax: "Axes | None" = None, **options: Any) -> Any:
        from matplotlib.axes import Axes

        if columns and isinstance(columns[0], Axes | None) and len(columns) == 1:
            ax, columns = columns[0] or ax, ()
        return super().__call__(*columns, ax=ax, **options) if columns or options else self._frame._draw(ax)
