"""Writing the rest gate in front of a model's stream."""

import numpy as np

from hartool.csource import ctext
from hartool.csource.code import Code, Stream
from hartool.models.resting.gate import RestGate


def _declare(code: Code, gate: RestGate, classes: int) -> None:
    channels = len(gate.band)
    code.use("har_rest.h")
    code.constant("HAR_REST_CHANNELS", channels, "The channels that the rest gate watches.")
    code.constant(
        "HAR_REST_HOPS", gate.hops, "The hops that a run of stillness must have lasted for the gate to close."
    )
    code.constant("HAR_REST_CONFIDENCE", gate.confidence, "The least score that may be held.")
    code.table("har_rest_bands", np.array(gate.band, np.uint16), "The most counts that each channel may span in a run.")
    may_be_held = np.isin(np.arange(classes), gate.classes).astype(np.uint8)
    code.table("har_rest_classes", may_be_held, "For each class, whether it is one of rest, and so may be held.")
    code.members += [
        f"int16_t gated[HAR_HOP][{channels}]; /* this hop's samples */",
        f"int16_t run_lows[{channels}], run_highs[{channels}]; /* the extremes of the run of stillness */",
        "uint16_t held[HAR_OUTPUTS]; /* the scores with which the gate closed */",
        "int16_t gated_count; /* how many of the samples have come */",
        "int16_t run_hops; /* up to HAR_REST_HOPS; -1 during a first hop that is short */",
        "bool resting; /* whether the gate is closed */",
    ]


def _follow_run_function() -> str:
    run, own = ("har->run_lows", "har->run_highs"), ("lows", "highs")
    takes = ctext.call("har_run_takes", *run, *own, "har_rest_bands", "HAR_REST_CHANNELS").removesuffix(";")
    lines = [
        "int16_t lows[HAR_REST_CHANNELS], highs[HAR_REST_CHANNELS];",
        "",
        ctext.block("if (har->run_hops < 0)", ["har->run_hops = 0;", "return false;"]),
        "har_extremes((const int16_t *)&har->gated, HAR_HOP, HAR_REST_CHANNELS, lows, highs);",
        ctext.block(
            f"if (har->run_hops > 0 &&\n    {takes})",
            ["har->run_hops = (int16_t)(har->run_hops + (har->run_hops < HAR_REST_HOPS));", "return true;"],
        ),
        "har_copy(har->run_lows, lows, sizeof lows);",
        "har_copy(har->run_highs, highs, sizeof highs);",
        f"har->run_hops = (int16_t){takes};",
        "return false;",
    ]
    comment = "Adds a hop to the run of stillness, and returns true; or else begins a new run with it, if it is still."
    return ctext.function("HAR_STEP bool har_follow_run(har_t *har)", lines, comment)


def _end_hop_function(advance: str, rejects: bool) -> str:
    closes = "har_rest_classes[best] != 0 && scores[best] >= HAR_REST_CONFIDENCE"
    if rejects:
        closes += " &&\n    har_novelty(scores, scores[best]) <= HAR_MAX_NOVELTY"
    best = ctext.rolled_loop("index", "HAR_CLASSES", ["best = scores[index] > scores[best] ? index : best;"])
    feed = [f"complete = {advance}(har, har->gated[at], scores);"]
    lines = [
        "bool complete = false;",
        "int32_t best = 0;",
        "",
        "har->gated_count = 0;",
        ctext.block(
            "if (har_follow_run(har) && har->resting)",
            ["har_copy(scores, har->held, sizeof har->held);", "return true;"],
        ),
        "/* A model that was awake has had all of this hop's samples but the last. */",
        "HAR_UNROLL(1)",
        ctext.block("for (int32_t at = har->resting ? 0 : HAR_HOP - 1; at < HAR_HOP; at++)", feed),
        "har->resting = false;",
        ctext.block(
            "if (complete && har->run_hops == HAR_REST_HOPS)",
            [best, f"har->resting = {closes};", "har_copy(har->held, scores, sizeof har->held);"],
        ),
        "return complete;",
    ]
    comment = "Ends a hop: holds the scores, or has the model give new ones. Returns whether there are any yet."
    return ctext.function("HAR_STEP bool har_gate_hop(har_t *har, uint16_t *scores)", lines, comment)


def write_gate(code: Code, gate: RestGate, stream: Stream, classes: int, rejects: bool) -> Stream:
    """Put the gate in front of the stream of a model that has so many classes.

    If the model `rejects`, the code must define har_novelty already.
    """
    _declare(code, gate, classes)
    advance = stream.as_function(code, "har_advance", "Gives the model a sample that the rest gate lets through.")
    code.functions += [_follow_run_function(), _end_hop_function(advance, rejects)]
    init = [
        *stream.init,
        "har->gated_count = (HAR_HOP - HAR_WINDOW % HAR_HOP) % HAR_HOP;",
        "har->run_hops = HAR_WINDOW % HAR_HOP == 0 ? 0 : -1;",
        "har->resting = false;",
    ]
    within_hop = [ctext.block("if (!har->resting)", [f"(void){advance}(har, sample, scores);"]), "return false;"]
    push = [
        "const int32_t count = har->gated_count;",
        "",
        *(f"har->gated[count][{channel}] = sample[{channel}];" for channel in range(len(gate.band))),
        "har->gated_count = (int16_t)(count + 1);",
        ctext.block("if (count != HAR_HOP - 1)", within_hop),
        ctext.block("if (!har_gate_hop(har, scores))", ["return false;"]),
    ]
    return Stream(f"{stream.description}; at rest it holds the last answer", init, push)
