"""Writing a stream that keeps the sums of each hop in place of its samples.

The sums lie in a ring of slots, and a window's are those of all the slots, merged. Hops are counted from where windows
begin. If a window ends part of the way through one, that hop is summed in two runs.
"""

import math

from hartool.csource import ctext
from hartool.csource.code import Code, Stream
from hartool.data.signal import Signal
from hartool.dsp.rows import Rows, row_stride, rows_of_pair


def slots_for(signal: Signal) -> int:
    """The hops that a window reaches into."""
    return math.ceil(signal.window / signal.hop)


def _window_end(signal: Signal) -> int:
    """How many samples into a hop a window ends."""
    return signal.window % signal.hop or signal.hop


def write_running_stream(code: Code, signal: Signal, rows: Rows, conclude: list[str]) -> Stream:
    """Add the stream's state and functions. `conclude` goes from a whole window's sums to its scores."""
    code.use("har_ring.h")
    _declare_state(code, signal, rows)
    _write_sum_run(code, rows)
    _write_merge(code, rows)
    _write_end_run(code, signal, rows, conclude)
    init = ["har->position = har->slot = 0;", "har->hops_to_go = HAR_SLOTS - 1;"]
    return Stream(description="running sums: each sample is gone over once", init=init, push=_push(signal, rows))


def _declare_state(code: Code, signal: Signal, rows: Rows) -> None:
    slots = slots_for(signal)
    stride = row_stride(signal.hop)
    code.constant("HAR_SLOTS", slots, "The hops that a window reaches into. Each has a slot for its sums.")
    code.constant("HAR_WINDOW_END", _window_end(signal), "How many samples into a hop a window ends.")
    code.constant("HAR_RUN_STRIDE", stride, "The length of a row of har->run: a hop, rounded up to an even number.")
    code.members.append(f"har_sums_t hop_sums[{slots}][{len(rows.channels)}]; /* [slot][channel] */")
    if rows.pairs:
        code.members.append(f"int64_t hop_products[{slots}][{len(rows.pairs)}]; /* [slot][pair] */")
    code.members += [
        f"int16_t run[{len(rows.channels)}][{stride}]; /* the samples of this hop, a channel to a row */",
        "int16_t position; /* how many of them have come */",
        "int16_t slot; /* of this hop */",
        "int16_t hops_to_go; /* before the first result */",
    ]


def _write_sum_run(code: Code, rows: Rows) -> None:
    lines = [
        ctext.call("har_pass", "(const int16_t *)&har->run + from", "HAR_RUN_STRIDE", "count", "har->hop_sums[slot]")
    ]
    if rows.pairs:
        runs = (f"{row} + from" for row in rows_of_pair("har->run"))
        product = ctext.call("har->hop_products[slot][pair] = har_short_product", *runs, "count")
        lines.append(ctext.rolled_loop("pair", "HAR_FEATURE_PAIRS", [product]))
    signature = "HAR_STEP void har_sum_run(har_t *har, int32_t from, int32_t count, int32_t slot)"
    code.functions.append(ctext.function(signature, lines, "Sums some of this hop's samples into a slot."))


def _write_merge(code: Code, rows: Rows) -> None:
    ring = "HAR_SLOTS", "first", "count"
    parameters = "har_t *har, int32_t first, int32_t count, har_sums_t *sums"
    sums = "(const har_sums_t *)&har->hop_sums"
    lines = [ctext.call("har_merge_sums", sums, "HAR_FEATURE_ROWS", *ring, "sums")]
    if rows.pairs:
        parameters += ", int64_t *products"
        products = "(const int64_t *)&har->hop_products"
        lines.append(ctext.call("har_merge_products", products, "HAR_FEATURE_PAIRS", *ring, "products"))
    signature = ctext.signature("HAR_STEP void har_merge", parameters)
    code.functions.append(ctext.function(signature, lines, "Merges `count` slots, from `first` on."))


def _write_end_run(code: Code, signal: Signal, rows: Rows, conclude: list[str]) -> None:
    def merge(first: str, count: str, sums: str, products: str) -> str:
        return ctext.call("har_merge", "har", first, count, sums, *([products] if rows.pairs else []))

    lines = [
        "const int32_t slot = har->slot, next = slot == HAR_SLOTS - 1 ? 0 : slot + 1;",
        "const bool complete = har->hops_to_go == 0;",
        "",
    ]
    end_window = [
        "har_sum_run(har, 0, HAR_WINDOW_END, slot);",
        ctext.block("if (complete)", [merge("next", "HAR_SLOTS", "har->sums", "har->products"), *conclude])
        + ctext.block(" else", ["har->hops_to_go--;"]),
    ]
    end_hop = ["har->slot = (int16_t)next;", "har->position = 0;"]
    if _window_end(signal) == signal.hop:
        lines += [*end_window, *end_hop, "return complete;"]
    else:
        lines += [
            ctext.block("if (har->position == HAR_WINDOW_END)", [*end_window, "return complete;"]),
            "/* No later window reaches the oldest slot, so it can hold the second run. */",
            "har_sum_run(har, HAR_WINDOW_END, HAR_HOP - HAR_WINDOW_END, next);",
            merge("slot", "2", "har->hop_sums[slot]", "har->hop_products[slot]"),
            *end_hop,
            "return false;",
        ]
    comment = "Sums the latest run of samples. Returns true, and fills `scores`, if that completes a window."
    code.functions.append(ctext.function("HAR_STEP bool har_end_run(har_t *har, uint16_t *scores)", lines, comment))


def _push(signal: Signal, rows: Rows) -> list[str]:
    """Write the statements that take a sample, and end the run if it is the last of one."""
    lines = ["const int32_t position = har->position;", ""]
    for row, channel in enumerate(rows.channels):
        lines.append(f"har->run[{row}][position] = sample[{channel}]; {ctext.remark(signal.channels[channel].name)}")
    lines.append("har->position = (int16_t)(position + 1);")
    run_goes_on = "position != HAR_HOP - 1"
    if _window_end(signal) != signal.hop:
        run_goes_on = f"position != HAR_WINDOW_END - 1 && {run_goes_on}"
    lines.append(ctext.block(f"if (({run_goes_on}) || !har_end_run(har, scores))", ["return false;"]))
    return lines
