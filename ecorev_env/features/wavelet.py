"""The spectral domain's five wavelet features, all from one Mexican-hat transform at widths 1 to 9."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ecorev_env.features.chunk import Array, Chunk, Domain, in_hertz, row_mean, shared, windows

DOMAIN = Domain()
feature = DOMAIN.feature

WAVELET = "mexh"
MAX_WIDTH = 10
WIDTHS = range(1, MAX_WIDTH)
CENTRE_FREQUENCY = 0.25  # cycles per point at width 1
BLOCK = 16  # outputs per window: a convolution becomes a product of small matrices


def reach(width: int) -> int:
    """How many points on each side of an output the wavelet covers."""
    return 8 * width + 1


MARGIN = reach(WIDTHS[-1])


@cache
def block_filters() -> list[Array]:
    """For each width, the matrix (BLOCK + 2·reach, BLOCK) from a window to the outputs at its middle."""
    import pywt

    # The transform is linear and shift-invariant, so PyWavelets' answer to an impulse defines it.
    middle = MARGIN + BLOCK
    impulse = np.zeros(2 * middle + 1)
    impulse[middle] = 1
    responses, _ = pywt.cwt(impulse, WIDTHS, WAVELET)
    return [
        response[middle + reach(width) + np.arange(BLOCK) - np.arange(BLOCK + 2 * reach(width))[:, None]]
        for width, response in zip(WIDTHS, responses, strict=True)
    ]


class Summary(NamedTuple):
    """Statistics of the coefficients over time, each (rows, widths)."""

    mean: Array
    variance: Array
    absolute_sum: Array


@shared
def summary(chunk: Chunk) -> Summary:
    blocks = -(-chunk.length // BLOCK)
    padded = np.zeros((chunk.rows, blocks * BLOCK + 2 * MARGIN))
    padded[:, MARGIN : MARGIN + chunk.length] = chunk.values
    inputs = windows(padded, blocks, BLOCK + 2 * MARGIN, BLOCK).copy()  # BLAS cannot read overlapping rows
    outputs = np.empty((chunk.rows, blocks, BLOCK))
    coefficients = outputs.reshape(chunk.rows, -1)[:, : chunk.length]
    work = np.empty((chunk.rows, chunk.length))
    result = Summary(*np.empty((3, chunk.rows, len(WIDTHS))))
    for column, (width, matrix) in enumerate(zip(WIDTHS, block_filters(), strict=True)):
        np.matmul(inputs[:, :, MARGIN - reach(width) : MARGIN + reach(width) + BLOCK], matrix, out=outputs)
        result.absolute_sum[:, column] = np.abs(coefficients, out=work).sum(axis=1)
        result.mean[:, column] = row_mean(coefficients)
        np.subtract(coefficients, result.mean[:, column, None], out=work)
        result.variance[:, column] = np.vecdot(work, work) / chunk.length
    return result


def labels(length: int, fs: float) -> list[str]:
    return in_hertz(CENTRE_FREQUENCY / np.array(WIDTHS) / (1 / fs))


@feature("Wavelet absolute mean", "wavelet_abs_mean", labels, wavelet=WAVELET, max_width=MAX_WIDTH)
def absolute_mean(chunk: Chunk) -> Array:
    return np.abs(summary(chunk).mean)


@feature("Wavelet variance", "wavelet_var", labels, wavelet=WAVELET, max_width=MAX_WIDTH)
def variance(chunk: Chunk) -> Array:
    return summary(chunk).variance


@feature("Wavelet standard deviation", "wavelet_std", labels, wavelet=WAVELET, max_width=MAX_WIDTH)
def standard_deviation(chunk: Chunk) -> Array:
    return np.sqrt(summary(chunk).variance)


@feature("Wavelet energy", "wavelet_energy", labels, wavelet=WAVELET, max_width=MAX_WIDTH)
def root_mean_square(chunk: Chunk) -> Array:
    return np.sqrt(summary(chunk).variance + np.square(summary(chunk).mean))


@feature("Wavelet entropy", "wavelet_entropy", wavelet=WAVELET, max_width=MAX_WIDTH)
def entropy(chunk: Chunk) -> Array:
    """The entropy of the widths' shares of the absolute coefficients. TSFEL gives 0 for any row that sums to 0."""
    amounts = summary(chunk).absolute_sum
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    return np.where(chunk.values.sum(axis=1) == 0, 0.0, -np.vecdot(shares, np.log(shares)))
