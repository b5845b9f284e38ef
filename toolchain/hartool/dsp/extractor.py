"""Writing the C that computes a list of features, and nothing that they do not need.

The window is split into a row for each channel in use. One pass over the rows gathers the sums that features share.
Features that follow from those sums come next, and last those that go over the samples again (series.py).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hartool.csource import ctext
from hartool.csource.code import Code, Stream
from hartool.data.signal import Signal
from hartool.dsp.definition import Gathered
from hartool.dsp.features import FEATURES, Feature
from hartool.dsp.rows import Rows, channels_of, row_stride, rows_of_pair
from hartool.dsp.running import slots_for, write_running_stream
from hartool.dsp.series import write_series
from hartool.dsp.statements import SPAN, Numbered, Store, gather_flags, int32_expression, labelled

_MAX_SLOTS = 8  # with more overlap than this, keeping the samples takes less memory than keeping sums
_WINDOW_PARAMETERS = "har_t *har, const int16_t (*window)[HAR_FEATURE_CHANNELS]"


@dataclass(frozen=True)
class Extractor:
    """The ways to run the feature code that has been written."""

    extract: list[str]  # the statements that compute every feature of `window`
    # Writes a stream of running sums, given the statements that score the features. None if they need the samples.
    stream: Callable[[list[str]], Stream] | None


def write_extractor(code: Code, signal: Signal, features: Sequence[Feature], store: Store) -> Extractor:
    """Add the state, tables and steps that compute these features. `store` says where each value goes."""
    if features[0].segments == 1:
        return _write_whole(code, signal, features, store)
    return _write_averaged(code, signal, features, store)


def _write_averaged(code: Code, signal: Signal, features: Sequence[Feature], store: Store) -> Extractor:
    """Compute each feature on equal segments of the window, and average the results."""

    def add_to_total(index: int, value: str) -> str:
        return f"har->totals[{index}] += {value};"

    segments = features[0].segments
    code.constant("HAR_FEATURE_SEGMENTS", segments, "Each feature is averaged over this many parts of the window.")
    code.members.append(f"int64_t totals[{len(features)}]; /* of each feature, over the segments so far */")
    one_segment = _write_whole(code, replace(signal, window=signal.window // segments), features, add_to_total)
    code.functions += [
        ctext.function(
            f"static void har_segment({_WINDOW_PARAMETERS})",
            one_segment.extract,
            "Adds the features of one segment to their totals.",
        ),
        ctext.function(
            "static int32_t har_averaged(int64_t total)",
            ["return har_fixed(har_over(har_real(total), har_real(HAR_FEATURE_SEGMENTS)), /* bits */ 0);"],
        ),
    ]
    averages = []
    for index, feature in enumerate(features):
        averages += labelled(store(index, f"har_averaged(har->totals[{index}])"), feature, signal)
    code.step("har_averages", "har_t *har", averages, f"averages over {segments} segments", 8 * len(features))
    extract = [
        "har_fill(har->totals, 0, sizeof har->totals);",
        ctext.counted_loop("part", "HAR_FEATURE_SEGMENTS", [f"har_segment(har, window + part * {SPAN});"]),
        "har_averages(har);",
    ]
    return Extractor(extract, stream=None)


def _write_whole(code: Code, signal: Signal, features: Sequence[Feature], store: Store) -> Extractor:
    """Compute each feature once, on all of `signal.window` samples."""
    code.use("har_moments.h")
    code.use(*(feature.definition.header for feature in features if feature.definition.header))
    code.public.append("har_sums.h")
    rows = Rows.needed_by(features)
    from_sums = [(index, feature) for index, feature in enumerate(features) if feature.definition.from_sums]
    from_series = [(index, feature) for index, feature in enumerate(features) if not feature.definition.from_sums]

    gather = [_write_split(code, signal, rows), *_write_pass(code, rows, features)]
    finish = [
        *_write_spreads(code, rows, features),
        *_write_formulas(code, signal, rows, from_sums, store),
        *write_series(code, signal, rows, from_series, store),
    ]

    def write_stream(score: list[str]) -> Stream:
        return write_running_stream(code, signal, rows, [*finish, *score])

    can_run = not from_series and slots_for(signal) <= _MAX_SLOTS
    return Extractor([*gather, *finish], write_stream if can_run else None)


def _write_split(code: Code, signal: Signal, rows: Rows) -> str:
    """Add the step that copies each channel in use to its row. Returns its call."""
    stride = row_stride(signal.window)
    count = len(rows.channels)
    code.constant("HAR_FEATURE_CHANNELS", len(signal.channels), "The channels that features could be computed from.")
    code.constant("HAR_FEATURE_ROWS", count, "Those that are in use. Each has a row of samples and its own sums.")
    code.constant(SPAN, signal.window, "The samples that a feature is computed from.")
    code.constant("HAR_FEATURE_STRIDE", stride, "The length of a row: that many, rounded up to an even number.")
    code.scratch.append(f"int16_t rows[{count}][{stride}]; /* the window, a channel to a row */")
    copies = [
        f"har->scratch.rows[{row}][at] = window[at][{channel}]; {ctext.remark(signal.channels[channel].name)}"
        for row, channel in enumerate(rows.channels)
    ]
    loop = ctext.rolled_loop("at", SPAN, copies)
    code.step("har_split", _WINDOW_PARAMETERS, [loop], "split the window into channels", 2 * stride * count)
    return "har_split(har, window);"


def _wanted_from_pass(features: Sequence[Feature]) -> set[Gathered]:
    """Find what the pass over the channels themselves must gather. A derived series has a pass of its own."""
    wanted: set[Gathered] = set()
    for feature in features:
        if feature.definition.series == "signal":
            wanted.update(feature.definition.gathers)
        elif feature.definition.series == "spectrum":
            wanted.add("EXTREMES")  # har_spectrum() scales the samples by their range
    return wanted


def _write_pass(code: Code, rows: Rows, features: Sequence[Feature]) -> list[str]:
    """Add the steps that sum each row, and multiply each pair of rows. Returns their calls for a whole window."""
    code.members.append(f"har_sums_t sums[{len(rows.channels)}]; /* of each channel in use */")
    wanted = gather_flags(_wanted_from_pass(features))
    gather = ctext.call("har_gather", "rows + row * stride", "count", wanted, "&sums[row]")
    lines = [ctext.rolled_loop("row", "HAR_FEATURE_ROWS", [gather])]
    parameters = "const int16_t *rows, int32_t stride, int32_t count, har_sums_t *sums"
    code.step("har_pass", parameters, lines, "sums that the features share", rows.sums_bytes)
    calls = [ctext.call("har_pass", "(const int16_t *)&har->scratch.rows", "HAR_FEATURE_STRIDE", SPAN, "har->sums")]
    if rows.pairs:
        code.members.append(f"int64_t products[{len(rows.pairs)}]; /* of each pair of channels in use */")
        code.constant("HAR_FEATURE_PAIRS", len(rows.pairs), "The pairs of rows whose inner product is needed.")
        code.table("har_multiply_pairs", np.array(rows.pairs, np.uint16), "The rows that are multiplied, two by two.")
        product = ctext.call("har->products[pair] = har_product", *rows_of_pair("har->scratch.rows"), SPAN)
        lines = [ctext.rolled_loop("pair", "HAR_FEATURE_PAIRS", [product])]
        code.step("har_multiply", "har_t *har", lines, "products of pairs of channels", rows.products_bytes)
        calls.append("har_multiply(har);")
    return calls


def _write_spreads(code: Code, rows: Rows, features: Sequence[Feature]) -> list[str]:
    """Add the step that takes each square root once, if any feature needs a channel's spread. Returns the calls."""
    on_signal = [feature for feature in features if feature.definition.series == "signal"]
    channels = channels_of(feature for feature in on_signal if feature.definition.uses("spread", "spread2"))
    if not channels:
        return []
    count = len(rows.channels)
    code.members.append(f"int32_t spread[{count}]; /* of each channel in use: see har_spread() */")
    lines = [f"har->spread[{row}] = har_spread(&har->sums[{row}]);" for row in map(rows.channels.index, channels)]
    code.step("har_spreads", "har_t *har", lines, "spreads that the features share", 4 * count)
    return ["har_spreads(har);"]


def _write_formulas(code: Code, signal: Signal, rows: Rows, features: Sequence[Numbered], store: Store) -> list[str]:
    """Add a step for each kind of feature that follows from the sums. Returns the calls."""
    by_name: dict[str, list[Numbered]] = {}
    for index, feature in features:
        by_name.setdefault(feature.name, []).append((index, feature))
    calls = []
    for name, group in by_name.items():
        definition = FEATURES[name]
        lines = []
        for index, feature in group:
            value = int32_expression(definition, rows.placeholders(feature) | {"n": SPAN})
            lines += labelled(store(index, value), feature, signal)
        function = f"har_feature_{name}"
        title = f"{name}: {len(group)} features"
        code.step(function, "har_t *har", lines, title, ram_bytes=2 * len(group), note=definition.summary)
        calls.append(f"{function}(har);")
    return calls
