"""What the trees see of the trailing windows: a table with a row for each tick."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from ecorev_env.stored import stored

# Each name is a property of `_Window` or a key of `CONTRASTS`. Models store them: a new formula needs a new name.
PLAIN = ("mean", "lowest", "highest", "spread", "roughness", "trend", "latest", "span")
SPECTRAL = ("octaves", "below", "half_octaves", "skewness", "kurtosis", "above", "crossings", "relative_roughness")
LEVELS = ("last", "mean", "lowest", "highest")
SHORTEST_SPECTRUM = 32  # points


@stored("window-summaries")
@dataclass(frozen=True)
class Summaries:
    """The table's columns, in order, and the constants that they are computed with.

    Attributes:
        own: each is a summary's name and a window's length.
        contrasts: each is a contrast's name, and the lengths of a shorter and a longer window. They follow `own`.
        quiet: spreads below this are all alike. It is in standard deviations of a channel.
        least_share: shares of a channel's energy below this are all alike.
        n_octaves: how far down from the highest frequency the spectrum is divided.
        sharpness: a difference counts in proportion up to 1 / `sharpness`, and by its logarithm beyond.
    """

    own: tuple[tuple[str, int], ...]
    contrasts: tuple[tuple[str, int, int], ...]
    quiet: float
    least_share: float
    n_octaves: int
    sharpness: float

    @classmethod
    def for_windows(cls, sizes: Sequence[int], is_raw: bool = False) -> Self:
        """The summaries of windows of these lengths, which increase; or else the points of the longest."""
        shortest, longest = sizes[0], sizes[-1]
        own = [("last", shortest)]
        own += [(name, size) for size in sizes for name in PLAIN]
        own += [(name, size) for size in sizes if size >= SHORTEST_SPECTRUM for name in SPECTRAL]
        contrasts = [(name, size, longest) for size in sizes[:-1] for name in ("shift", "spread_ratio", "drift")]
        contrasts += [(name, shortest, size) for size in sizes[1:] for name in ("fall", "rise", "surprise")]
        if is_raw:
            own, contrasts = [("points", longest)], []
        return cls(tuple(own), tuple(contrasts), quiet=1e-3, least_share=0.003, n_octaves=6, sharpness=10)

    def table(self, points: np.ndarray) -> np.ndarray:
        """Gapless, standardised (ticks, channels, longest window) → float32 (ticks, columns)."""
        return np.hstack([block.reshape(len(points), -1) for block in self._blocks(points)], dtype=np.float32)

    def without(self, dead: np.ndarray, table: np.ndarray) -> np.ndarray:
        """The `table` with NaN in the columns of the channels that are `dead` (ticks, channels)."""
        return np.where(dead[:, self.columns(dead.shape[1])[1]], np.nan, table) if dead.any() else table

    def columns(self, n_channels: int) -> tuple[np.ndarray, np.ndarray]:
        """The summary's name and the channel of each column."""
        names = [name for name, *_ in (*self.own, *self.contrasts)]
        channels = [np.repeat(np.arange(n_channels), width) for width in self._widths]
        return np.repeat(names, list(map(len, channels))), np.concatenate(channels)

    def log(self, spread: np.ndarray) -> np.ndarray:
        """Extra trees cut at random between the extremes, so they need a scale without long tails."""
        return np.log(spread + self.quiet)

    def signed_log(self, difference: np.ndarray) -> np.ndarray:
        return np.arcsinh(self.sharpness * difference)

    @cached_property
    def _widths(self) -> list[int]:
        """How many columns a channel has in each block."""
        return [block.size for block in self._blocks(np.zeros((1, 1, max(size for _, size in self.own))))]

    def _blocks(self, points: np.ndarray) -> list[np.ndarray]:
        windows = {size: _Window(points[..., -size:], self) for size in {size for _, size in self.own}}
        blocks = [getattr(windows[size], name) for name, size in self.own]
        return blocks + [CONTRASTS[name](self, windows[short], windows[long]) for name, short, long in self.contrasts]


class _Window:
    """The summaries of one window (ticks, channels, size). Each is (ticks, channels), or (ticks, channels, bands)."""

    def __init__(self, points: np.ndarray, scale: Summaries) -> None:
        self.points, self._scale, self.size = points, scale, points.shape[-1]
        self.last = points[..., -1]
        self.mean = points.mean(axis=-1)
        self.lowest, self.highest = points.min(axis=-1), points.max(axis=-1)
        self._centred = points - self.mean[..., None]
        self.deviation = np.sqrt(np.square(self._centred).mean(axis=-1))
        self.spread = scale.log(self.deviation)

    @property
    def roughness(self) -> np.ndarray:
        return self._scale.log(np.abs(np.diff(self.points)).mean(axis=-1))

    @property
    def trend(self) -> np.ndarray:
        return self._scale.signed_log(self._centred[..., self.size // 2 :].mean(axis=-1))

    @property
    def latest(self) -> np.ndarray:
        return self._scale.signed_log(self._centred[..., -1])

    @property
    def span(self) -> np.ndarray:
        return self._scale.log(self.highest - self.lowest)

    @cached_property
    def oldest(self) -> np.ndarray:
        """The mean of the first quarter."""
        return self.points[..., : -(-self.size // 4)].mean(axis=-1)

    @property
    def octaves(self) -> np.ndarray:
        return self._scale.log(np.sqrt(self._by_octave))

    @property
    def overall_octaves(self) -> np.ndarray:
        """(ticks, bands) over all the channels. New models do without, since one dead channel would spoil it."""
        return self._scale.log(np.sqrt(self._by_octave.mean(axis=1)))

    @property
    def overall_shares(self) -> np.ndarray:
        """(ticks, bands) likewise."""
        return self._shares(self._by_octave.mean(axis=1))

    # The rest depend neither on a channel's level nor on its gain.

    @property
    def below(self) -> np.ndarray:
        """The share of the energy that lies below each octave."""
        below = self._by_octave.cumsum(axis=-1)
        return below[..., :-1] / (below[..., -1:] + self._scale.quiet**2)

    @property
    def half_octaves(self) -> np.ndarray:
        """Each half octave's share of the energy, mostly of the newest points."""
        energy = self._energies(*_half_octave_bands(self.size, self._scale.n_octaves))
        return np.log(self._shares(energy) + self._scale.least_share)

    @property
    def skewness(self) -> np.ndarray:
        return np.arcsinh((np.square(self._standard) * self._standard).mean(axis=-1))

    @property
    def kurtosis(self) -> np.ndarray:
        return np.log(np.square(np.square(self._standard)).mean(axis=-1) + 0.1)

    @property
    def above(self) -> np.ndarray:
        return (self._centred > 0).mean(axis=-1)

    @property
    def crossings(self) -> np.ndarray:
        return np.diff(self._centred > 0).mean(axis=-1)

    @property
    def relative_roughness(self) -> np.ndarray:
        return np.abs(np.diff(self._standard)).mean(axis=-1)

    @cached_property
    def _standard(self) -> np.ndarray:
        return self._centred / (self.deviation[..., None] + self._scale.quiet)

    @cached_property
    def _by_octave(self) -> np.ndarray:
        return self._energies(*_octave_bands(self.size, self._scale.n_octaves))

    def _shares(self, energy: np.ndarray) -> np.ndarray:
        return energy / (energy.sum(axis=-1, keepdims=True) + self._scale.quiet**2)

    def _energies(self, taper: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The energy from each of `starts` up to the next. They count cycles per window."""
        from scipy import fft

        spectrum = fft.rfft(self._centred * (taper / self.size).astype(self._centred.dtype))
        return np.add.reduceat(np.square(spectrum.real) + np.square(spectrum.imag), starts, axis=-1)


@cache
def _octave_bands(size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A taper, and where the bands start."""
    return np.hanning(size), np.unique(np.maximum(1, size // 2 >> np.arange(1, count + 1)))


@cache
def _half_octave_bands(size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, with a taper that favours the newest points."""
    taper = np.sin(np.pi * (np.arange(1, size + 1) / (size + 1)) ** 2.5)
    starts = np.rint(size // 2 / 2 ** (np.arange(1, 2 * count + 1) / 2))
    return taper, np.unique(np.maximum(1, starts).astype(int))


# How the recent past differs from a longer one. That holds where levels differ between machines.
CONTRASTS: dict[str, Callable[[Summaries, _Window, _Window], np.ndarray]] = {
    "shift": lambda scale, short, long: scale.signed_log(short.mean - long.mean),
    "spread_ratio": lambda scale, short, long: short.spread - long.spread,
    "drift": lambda scale, short, long: scale.signed_log(short.mean - long.oldest),
    "fall": lambda scale, short, long: scale.log(np.abs(long.highest - short.mean)),
    "rise": lambda scale, short, long: scale.log(np.abs(short.mean - long.lowest)),
    "surprise": lambda scale, short, long: np.arcsinh((short.mean - long.mean) / (long.deviation + scale.quiet)),
}
