"""The 19 spectral features read from a Fourier spectrum. `cepstral` and `wavelet` hold the domain's other seven."""

from functools import lru_cache

import numpy as np

from ecorev_env.features.chunk import (
    CACHED_LENGTHS,
    Array,
    Chunk,
    Domain,
    centred,
    count_peaks,
    in_hertz,
    ratio,
    row_mean,
    shared,
    variance,
    windows,
)

DOMAIN = Domain()
feature = DOMAIN.feature

SPECTROGRAM_BINS = 32
HUMAN_RANGE = (0.6, 2.5)  # Hz


@shared
def frequencies(chunk: Chunk) -> Array:
    return np.fft.rfftfreq(chunk.length, 1 / chunk.fs)


@shared
def magnitudes(chunk: Chunk) -> Array:
    """The amplitude spectrum: (rows, length // 2 + 1)."""
    return np.abs(np.fft.rfft(chunk.values))


@shared
def centred_magnitudes(chunk: Chunk) -> Array:
    """A transform of its own: the spectral entropy counts the bins that rounding leaves above zero."""
    return np.abs(np.fft.rfft(centred(chunk)))


@shared
def total(chunk: Chunk) -> Array:
    return magnitudes(chunk).sum(axis=1)


@shared
def cumulative(chunk: Chunk) -> Array:
    return magnitudes(chunk).cumsum(axis=1)


@shared
def weights(chunk: Chunk) -> Array:
    """The spectrum as a distribution over frequencies; all zeros for a silent row."""
    return magnitudes(chunk) / np.where(total(chunk) == 0, 1, total(chunk))[:, None]


@feature("Spectral centroid", "spectral_centroid")
@shared
def centroid(chunk: Chunk) -> Array:
    return np.vecdot(weights(chunk), frequencies(chunk))


@shared
def moments(chunk: Chunk) -> tuple[Array, Array, Array]:
    """The second, third and fourth central moments of the frequency."""
    offsets = frequencies(chunk) - centroid(chunk)[:, None]
    squared = np.square(offsets)
    weighted = squared * weights(chunk)
    return weighted.sum(axis=1), np.vecdot(weighted, offsets), np.vecdot(weighted, squared)


@feature("Spectral spread", "spectral_spread")
def spread(chunk: Chunk) -> Array:
    return np.sqrt(moments(chunk)[0])


@feature("Spectral skewness", "spectral_skewness")
def skewness(chunk: Chunk) -> Array:
    second, third, _ = moments(chunk)
    return ratio(third, second * np.sqrt(second))


@feature("Spectral kurtosis", "spectral_kurtosis")
def kurtosis(chunk: Chunk) -> Array:
    second, _, fourth = moments(chunk)
    return ratio(fourth, np.square(second))


@feature("Spectral slope", "spectral_slope")
def slope(chunk: Chunk) -> Array:
    """The least-squares trend of the normalised spectrum per hertz."""
    offsets = frequencies(chunk) - frequencies(chunk)[-1] / 2
    return np.vecdot(weights(chunk), offsets) / np.vecdot(offsets, offsets)


@feature("Spectral decrease", "spectral_decrease")
def decrease(chunk: Chunk) -> Array:
    first, rest = magnitudes(chunk)[:, :1], magnitudes(chunk)[:, 1:]
    return ratio(np.vecdot(rest - first, 1 / np.arange(1, rest.shape[1] + 1)), rest.sum(axis=1))


@feature("Spectral distance", "spectral_distance")
def distance(chunk: Chunk) -> Array:
    """How far the cumulative spectrum lies under the straight line from 0 to its end, summed over the bins."""
    running = cumulative(chunk)
    return running[:, -1] * (running.shape[1] / 2) - running.sum(axis=1)


@feature("Spectral variation", "spectral_variation")
def variation(chunk: Chunk) -> Array:
    """One minus the cosine between the spectrum and itself one bin later."""
    lower, upper = magnitudes(chunk)[:, :-1], magnitudes(chunk)[:, 1:]
    return 1 - ratio(np.vecdot(lower, upper), np.sqrt(np.vecdot(lower, lower)) * np.sqrt(np.vecdot(upper, upper)))


@feature("Spectral positive turning points", "spectral_positive_turning")
def peaks(chunk: Chunk) -> Array:
    return count_peaks(magnitudes(chunk)[:, 1:] - magnitudes(chunk)[:, :-1])


@feature("Human range energy", "human_range_energy")
def human_range_energy(chunk: Chunk) -> Array:
    start, stop = (np.abs(frequencies(chunk) - edge).argmin() for edge in HUMAN_RANGE)
    band = magnitudes(chunk)[:, start:stop]
    return ratio(np.vecdot(band, band), np.vecdot(magnitudes(chunk), magnitudes(chunk)))


def first_frequency(chunk: Chunk, condition: Array) -> Array:
    """The lowest frequency at which each row's condition holds, or 0."""
    return frequencies(chunk)[condition.argmax(axis=1)]


@feature("Maximum frequency", "max_frequency")
def maximum_frequency(chunk: Chunk) -> Array:
    return first_frequency(chunk, cumulative(chunk) > 0.95 * cumulative(chunk)[:, -1:])


@feature("Median frequency", "median_frequency")
def median_frequency(chunk: Chunk) -> Array:
    return first_frequency(chunk, cumulative(chunk) > 0.5 * cumulative(chunk)[:, -1:])


@feature("Spectral roll-off", "spectral_roll_off")
def roll_off(chunk: Chunk) -> Array:
    return first_frequency(chunk, cumulative(chunk) >= 0.95 * total(chunk)[:, None])


@feature("Spectral roll-on", "spectral_roll_on")
def roll_on(chunk: Chunk) -> Array:
    return first_frequency(chunk, cumulative(chunk) >= 0.05 * total(chunk)[:, None])


@feature("Fundamental frequency", "fundamental_frequency")
def fundamental_frequency(chunk: Chunk) -> Array:
    """The first peak that reaches 30% of the highest bin, or 0. A flat peak lies at its middle."""
    spectrum = centred_magnitudes(chunk)
    here, following = spectrum[:, :-1], spectrum[:, 1:]
    rows, bins = np.arange(chunk.rows), np.arange(here.shape[1])
    # The first rise to that height starts a climb, and the first fall after it ends the peak.
    rises = (following > here) & (following >= 0.3 * spectrum.max(axis=1, keepdims=True))
    climbing = bins > rises.argmax(axis=1)[:, None]
    falls = (following < here) & climbing
    right = falls.argmax(axis=1)
    left = ((here == here[rows, right, None]) & climbing).argmax(axis=1)
    return np.where(rises.any(axis=1) & falls[rows, right], frequencies(chunk)[(left + right) // 2], 0.0)


@feature("Spectral entropy", "spectral_entropy")
def entropy(chunk: Chunk) -> Array:
    """The entropy of the centred row's power, over its maximum for the bins that have any."""
    shares = np.square(centred_magnitudes(chunk))
    power = shares.sum(axis=1)
    shares /= power[:, None]
    empty = shares == 0
    occupied = shares.shape[1] - empty.sum(axis=1)
    nats = -np.vecdot(shares, np.log(shares + empty))
    return np.where((power == 0) | (occupied == 1), 0.0, nats / np.log(occupied))


def tukey(size: int, tapered: float) -> Array:
    """The periodic window whose cosine flanks cover the `tapered` share of it. A share of 1 gives Hann's."""
    position = np.arange(size) / size
    return np.square(np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / tapered, 0.5)))


@lru_cache(maxsize=CACHED_LENGTHS)
def density_window(size: int, tapered: float, fs: float) -> tuple[Array, Array]:
    """A window, and the factors that turn its squared transform into a one-sided power density."""
    window = tukey(size, tapered)
    factors = np.full(size // 2 + 1, 1 / (fs * np.square(window).sum()))
    factors[1 : (size + 1) // 2] *= 2
    return window, factors


@shared
def periodogram(chunk: Chunk) -> Array:
    """The power density of the standardised row under a Hann window: (rows, length // 2 + 1)."""
    window, factors = density_window(chunk.length, 1.0, chunk.fs)
    scaled = chunk.values / np.where(variance(chunk) == 0, 1, np.sqrt(variance(chunk)))[:, None]
    scaled -= row_mean(scaled)[:, None]
    scaled *= window
    transform = np.fft.rfft(scaled)
    return (np.square(transform.real) + np.square(transform.imag)) * factors


@feature("Max power spectrum", "max_power_spectrum")
def maximum_power(chunk: Chunk) -> Array:
    return periodogram(chunk).max(axis=1)


@feature("Power bandwidth", "power_bandwidth")
def power_bandwidth(chunk: Chunk) -> Array:
    """The distance between the frequencies where 95% of the power is reached from below and from above."""
    upwards, downwards = periodogram(chunk).cumsum(axis=1), periodogram(chunk)[:, ::-1].cumsum(axis=1)
    most = 0.95 * upwards[:, -1:]
    from_above = frequencies(chunk)[-1 - (downwards >= most).argmax(axis=1)]
    return np.where(upwards[:, -1] == 0, 0.0, np.abs(first_frequency(chunk, upwards >= most) - from_above))


def segment_size(length: int) -> int:
    return 2 * min(SPECTROGRAM_BINS - 1, length // 2)


def spectrogram_labels(length: int, fs: float) -> list[str]:
    return in_hertz(np.fft.rfftfreq(segment_size(length), 1 / fs))


@lru_cache(maxsize=SPECTROGRAM_BINS)
def segment_transform(size: int, fs: float) -> Array:
    """A matrix from a segment to the real parts, then the imaginary parts, of its scaled and windowed transform."""
    window, factors = density_window(size, 0.25, fs)
    transform = np.fft.rfft(np.diag(window)) * np.sqrt(factors)
    return np.hstack([transform.real, transform.imag])


@feature("Spectrogram mean coefficient", "spectrogram_mean_coeff", spectrogram_labels, bins=SPECTROGRAM_BINS)
def mean_spectrogram(chunk: Chunk) -> Array:
    """The power density averaged over centred segments that overlap by an eighth."""
    size = segment_size(chunk.length)
    step = size - size // 8
    count = (chunk.length - size) // step + 1
    segments = windows(chunk.values, count, size, step)
    # The usual size, 62, has the prime factor 31: a matrix product beats the FFT there.
    parts = (segments - row_mean(segments)[:, :, None]) @ segment_transform(size, chunk.fs)
    power = np.square(parts, out=parts).sum(axis=1) / count
    return power[:, : size // 2 + 1] + power[:, size // 2 + 1 :]
