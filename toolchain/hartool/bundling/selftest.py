"""The bundle's built-in test signals: the twin of har_test.h. They are made up, so no recording reaches firmware."""

import numpy as np

from hartool.csource.code import Code
from hartool.data.windows import from_samples
from hartool.models.decision import novelty
from hartool.models.model import Model

_CANDIDATES = 48  # signals that are tried
_KEPT = 3  # of those, in the bundle
_INT16 = np.iinfo(np.int16)

# The HAR_TEST_ constants of har_test.h, which explains them.
_PERIOD = 256
_PEAK_BITS = 6
_SLOWEST = 3
_SPEEDS = 5
_NOISE_BITS = 5
_MULTIPLIER = np.uint32(1664525)
_INCREMENT = np.uint32(1013904223)


def _noise(seeds: np.ndarray, count: int) -> np.ndarray:
    """Draw `count` values from each seed, as har_test_sample does. Returns [seeds][count]."""
    state = seeds
    noise = np.empty((len(seeds), count), np.int64)
    for draw in range(count):
        state = state * _MULTIPLIER + _INCREMENT
        noise[:, draw] = state >> (32 - _NOISE_BITS)
    return noise - (1 << (_NOISE_BITS - 1))


def _signals(seeds: np.ndarray, shapes: np.ndarray, window: int) -> np.ndarray:
    """Make signals of [tests][window][channels], from `shapes` of [tests][channels][centre, amplitude]."""
    tests, channels, _ = shapes.shape
    speeds = np.arange(channels) % _SPEEDS + _SLOWEST
    phase = np.arange(window)[:, None] * speeds % _PERIOD
    triangle = np.minimum(phase, _PERIOD - phase) - _PERIOD // 4
    noisy = triangle + _noise(seeds, window * channels).reshape(tests, window, channels)
    centres, amplitudes = shapes[:, None, :, 0], shapes[:, None, :, 1]
    counts = centres + ((noisy * amplitudes) >> _PEAK_BITS)
    return np.asarray(np.clip(counts, _INT16.min, _INT16.max), np.int16)


def _candidate_shapes(samples: np.ndarray) -> np.ndarray:
    """Draw centres and amplitudes like those of real samples. Returns [candidates][channels][centre, amplitude]."""
    random = np.random.default_rng(0)
    size = (_CANDIDATES, samples.shape[1])
    spread = samples.std(axis=0) + 1
    centres = samples.mean(axis=0) + spread * random.uniform(-1, 1, size)
    amplitudes = spread * random.uniform(0.2, 2, size)
    return np.stack([centres, amplitudes], axis=2).clip(_INT16.min, _INT16.max).astype(np.int16)


def write_selftest(code: Code, model: Model, backend: str) -> None:
    """Add the self-test's tables.

    It keeps the signals that the model is least sure of: their scores move most when anything is miscomputed.
    """
    window = model.signal.window
    shapes = _candidate_shapes(model.held_out.samples)
    seeds = np.arange(1, _CANDIDATES + 1, dtype=np.uint32)
    signals = _signals(seeds, shapes.astype(np.int64), window)
    corpus = from_samples(model.signal, model.classes, np.concatenate(signals), np.arange(_CANDIDATES + 1) * window)
    scores = model.scores(corpus.all(), backend)
    lead_over_second = scores.max(axis=1) - np.sort(scores, axis=1)[:, -2]
    kept = np.argsort(lead_over_second, kind="stable")[:_KEPT]

    code.use("har_test.h")
    code.constant("HAR_TEST_SIGNALS", _KEPT, "The made-up signals, each a window long, that the self-test runs.")
    code.table("har_test_seeds", seeds[kept], "The seed of each signal's noise.")
    code.table("har_test_shapes", shapes[kept], "For each signal and channel, a centre and an amplitude, in counts.")
    code.table(
        "har_test_scores",
        scores[kept, : len(model.classes)].astype(np.uint16),
        "For each signal and class, the score that the host computes, out of HAR_SCORE_ONE.",
    )
    if model.decision.rejects:
        code.table("har_test_novelties", novelty(scores[kept]).astype(np.uint16), "For each signal, its novelty.")
