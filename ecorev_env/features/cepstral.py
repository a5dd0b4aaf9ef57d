"""The spectral domain's two cepstra: mel-frequency (MFCC) and linear-prediction (LPCC)."""

from functools import cache, lru_cache

import numpy as np

from ecorev_env.features.chunk import Array, Chunk, Domain, numbered, row_mean

DOMAIN = Domain()
feature = DOMAIN.feature

COEFFICIENTS = 12
EMPHASIS = 0.97
FFT_SIZE = 512
MEL_BANDS = 40
LIFTER = 22

LIFT = 1 + LIFTER / 2 * np.sin(np.pi * np.arange(COEFFICIENTS) / LIFTER)
TOEPLITZ = np.abs(np.subtract.outer(np.arange(COEFFICIENTS - 1), np.arange(COEFFICIENTS - 1)))


def zero_if_undefined(coefficients: Array) -> Array:
    """TSFEL reports a cepstrum whose first coefficient is NaN as all zeros."""
    return np.where(np.isnan(coefficients[:, :1]), 0.0, coefficients)


@lru_cache(maxsize=8)
def mel_filters(fs: float) -> Array:
    """Triangles of equal area, evenly spaced in mels, for the squared transform: (bands, bins)."""
    mels = np.linspace(0, 2595 * np.log10(1 + fs / 2 / 700), MEL_BANDS + 2)
    hertz = 700 * (10 ** (mels / 2595) - 1)
    corners = np.floor((FFT_SIZE + 1) * hertz / fs)[:, None]
    left, top, right = corners[:-2], corners[1:-1], corners[2:]
    bins = np.arange(FFT_SIZE // 2 + 1)
    triangles = np.where(bins < top, (bins - left) / (top - left), (right - bins) / (right - top))
    heights = 2 / (hertz[2:] - hertz[:-2])
    return np.where((left <= bins) & (bins < right), triangles, 0) * heights[:, None] / FFT_SIZE


@cache
def cosine_basis() -> Array:
    """The orthonormal DCT-II without its constant term: (coefficients, bands)."""
    angles = np.outer(np.arange(1, COEFFICIENTS + 1), np.arange(MEL_BANDS) + 0.5) * np.pi / MEL_BANDS
    return np.sqrt(2 / MEL_BANDS) * np.cos(angles)


@feature(
    "MFCC",
    "mfcc",
    numbered(COEFFICIENTS),
    pre_emphasis=EMPHASIS,
    nfft=FFT_SIZE,
    nfilt=MEL_BANDS,
    num_ceps=COEFFICIENTS,
    cep_lifter=LIFTER,
)
def mel_cepstrum(chunk: Chunk) -> Array:
    """The centred, liftered cepstrum of the first 512 points, taken as one frame."""
    frame = chunk.values[:, :FFT_SIZE]
    emphasised = np.zeros((chunk.rows, FFT_SIZE))
    emphasised[:, 0] = frame[:, 0]
    emphasised[:, 1 : frame.shape[1]] = frame[:, 1:] - EMPHASIS * frame[:, :-1]
    transform = np.fft.rfft(emphasised)
    power = np.square(transform.real) + np.square(transform.imag)
    bands = np.vecdot(power[:, None, :], mel_filters(chunk.fs))
    bands[bands == 0] = np.finfo(np.float64).eps
    cepstrum = np.vecdot(20 * np.log10(bands)[:, None, :], cosine_basis())
    return zero_if_undefined((cepstrum - (row_mean(cepstrum)[:, None] + 1e-8)) * LIFT)


def invert(matrices: Array) -> Array:
    """The inverse of each matrix, or NaN for a singular one."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([invert(half) for half in np.array_split(matrices, 2)])


@feature("LPCC", "lpcc", numbered(COEFFICIENTS), n_coeff=COEFFICIENTS)
def prediction_cepstrum(chunk: Chunk) -> Array:
    """The cepstrum's magnitudes for the prediction filter that solves the Yule-Walker equations."""
    values = chunk.values
    # TSFEL keeps the correlations in single precision. That shows in the result, so we round them too.
    correlations = np.empty((chunk.rows, COEFFICIENTS), dtype=np.float32)
    for lag in range(COEFFICIENTS):
        correlations[:, lag] = np.vecdot(values[:, lag:], values[:, : chunk.length - lag])
    rounded = correlations.astype(np.float64)
    matrices = rounded.take(TOEPLITZ, axis=1)
    solvable = matrices.reshape(chunk.rows, -1).sum(axis=1) != 0
    matrices[~solvable] = np.eye(COEFFICIENTS - 1)
    predictor = np.ones((chunk.rows, COEFFICIENTS))
    predictor[:, 1:] = (invert(matrices) @ -rounded[:, 1:, None])[:, :, 0]
    solvable &= predictor.sum(axis=1) != 0
    cepstrum = np.abs(np.fft.ifft(np.log(np.square(np.abs(np.fft.fft(predictor))))))
    cepstrum[~solvable] = 0
    return zero_if_undefined(cepstrum)
