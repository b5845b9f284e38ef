"""Writing the state and the functions of a network's stream."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from hartool.compiler.constants import commented, macro
from hartool.compiler.layer import Value
from hartool.compiler.passes.lower import Network
from hartool.compiler.program import Call, Program, plan_program, write_functions
from hartool.compiler.streaming.chain import Chain, find_chain
from hartool.compiler.streaming.edges import Stage, find_stages
from hartool.compiler.streaming.kept import Kept, computed_inputs
from hartool.compiler.streaming.pieces import Piece, Turn, schedule
from hartool.csource import ctext
from hartool.csource.code import Code, Stream
from hartool.data.signal import Signal


@dataclass(frozen=True)
class Plan:
    """How a network streams."""

    chain: Chain
    stages: Sequence[Stage]

    @property
    def layers(self) -> int:
        """How many of the leading layers do less than a whole window's work."""
        return len(self.chain.layers) + sum(len(stage.layers) for stage in self.stages)

    def kept(self) -> dict[int, Kept]:
        """Each kept tensor, by the index of the layer that reads it."""
        kept, index = dict(enumerate(self.chain.kept)), len(self.chain.layers)
        for stage in self.stages:
            index += len(stage.layers)
            kept[index] = stage.kept
        return kept


def _read_by(network: Network, index: int) -> Value:
    """The tensor that is kept before a layer."""
    return network.layers[index - 1].output if index else network.input


def plan_stream(network: Network, signal: Signal) -> Plan:
    """Find the layers of a network that can reuse their rows at this signal's hop."""
    chain = find_chain(network, signal)
    count = len(chain.layers)
    return Plan(chain, find_stages(network.layers[count:], _read_by(network, count), chain.kept[-1]))


def _buffer(index: int) -> str:
    """The C expression for a kept tensor."""
    return f"har->kept{index}"


def _old_values(index: int) -> str:
    return f"HAR_KEPT{index}_OLD_VALUES"


def _new_values(index: int) -> str:
    return f"HAR_KEPT{index}_NEW_VALUES"


def _declare_state(code: Code, network: Network, kept: Mapping[int, Kept]) -> None:
    """Add the members of har_t that last from one sample to the next, and the macros that divide them."""
    macros = []
    for index, part in kept.items():
        code.members.append(
            f"{_read_by(network, index).c_type} kept{index}[{part.rows * part.width}]; "
            f"/* [{part.rows}][{part.width}]: the latest rows that layer {index + 1} reads */"
        )
        macros.append(macro(_old_values(index), part.old_values, f"[{part.rows - part.new_rows}][{part.width}]"))
        macros.append(macro(_new_values(index), part.new_values, f"[{part.new_rows}][{part.width}]"))
    code.members += ["int16_t filled; /* samples of this hop */", "int16_t hops_to_go; /* before the first result */"]
    comment = "Each tensor that har_push() keeps holds rows from earlier hops, and then the rows that this hop adds."
    code.tables.append(commented(comment, "\n".join(macros)))


def _write_pieces(code: Code, pieces: Sequence[Piece], uncut: Sequence[Call]) -> Program:
    """Add the pieces' functions. Each reads one kept tensor, and writes some of the new rows of the next."""
    places: dict[Value, str] = {}
    calls = []
    for index, (piece, call) in enumerate(zip(pieces, uncut, strict=False)):
        source, target = _buffer(index), f"{_buffer(index + 1)} + {_old_values(index + 1)}"
        if piece.count > 1:
            parts = code.constant(f"{call.name.upper()}_PARTS", piece.count, f"In which {call.name} does a hop's work.")
            source += f" + part * ({_new_values(index)} / {parts})"
            target += f" + part * ({_new_values(index + 1)} / {parts})"
        places |= {computed_inputs(piece.layer)[0]: source, piece.layer.output: target}
        calls.append(Call(piece.layer, name=f"{call.name}_hop", function=f"{call.name}_hop", tables=call.tables))
    program = plan_program(code, calls, places, "har_push")
    write_functions(code, program)
    return program


def _write_schedule(code: Code, turns: Sequence[Turn], statements: Sequence[str]) -> None:
    """Add the table of turns, and har_work, which takes them. `statements` run a part of each layer."""
    code.members.append("uint16_t turn, turn_at; /* the next entry of har_turns, and a copy of its sample */")
    entries = [f"{{{turn.sample}, {turn.layer + 1}, {turn.part}}}" for turn in turns]
    comment = "When each part of a hop's work is done: soon after the samples that it needs. The last entry ends it."
    fields = "typedef struct {\n    uint16_t sample; /* of the hop */\n    uint8_t layer, part;\n} har_turn_t;"
    code.tables += [fields, ctext.rows("har_turn_t", "har_turns", [*entries, "{HAR_HOP, 0, 0}"], comment)]
    cases = []
    for number, statement in enumerate(statements, 1):
        cases += [f"case {number}:" if number < len(statements) else "default:", ctext.indent([statement, "break;"])]
    body = [
        *(["const int32_t part = turn->part;", ""] if any(turn.part for turn in turns) else []),
        "\n".join(["switch (turn->layer) {", *cases, "}"]),
        "har->turn++;",
        "har->turn_at = turn[1].sample;",
    ]
    loop = ctext.block("for (const har_turn_t *turn = har_turns + har->turn; turn->sample == filled; turn++)", body)
    comment = "Does the work whose turn comes with this sample of the hop."
    code.functions.append(ctext.function("HAR_STEP void har_work(har_t *har, int32_t filled)", [loop], comment))


def _write_stages(code: Code, network: Network, plan: Plan, uncut: Sequence[Call]) -> list[Program]:
    """Add the functions for each end of each stage."""
    programs = []
    first = len(plan.chain.layers)
    for stage in plan.stages:
        end = first + len(stage.layers)
        for edge in stage.edges:
            places = {_read_by(network, first): _buffer(first), edge.output: ctext.offset(_buffer(end), edge.start)}
            calls = [
                Call(layer, f"{call.name}_{edge.name}", f"{call.name}_{edge.name}", call.tables)
                for layer, call in zip(edge.layers, uncut[first:end], strict=True)
            ]
            programs.append(plan_program(code, calls, places, "har_push"))
            write_functions(code, programs[-1])
        first = end
    return programs


def _end_hop_function(kept: Mapping[int, Kept], every_hop: Sequence[str], every_window: Sequence[str]) -> str:
    """har_end_hop, which runs these statements and then makes room for the next hop."""
    lines = [
        "const bool complete = har->hops_to_go == 0;",
        "",
        *every_hop,
        ctext.block("if (complete)", every_window) + ctext.block(" else", ["har->hops_to_go--;"]),
    ]
    for index, part in kept.items():
        if part.old_values:
            buffer = _buffer(index)
            old_bytes = f"{_old_values(index)} * (int32_t)sizeof *{buffer}"
            lines.append(ctext.call("har_move", buffer, f"{buffer} + {_new_values(index)}", old_bytes))
    lines += ["har->filled = 0;", "return complete;"]
    comment = "Ends a hop's work, and drops the oldest rows. Returns whether there is a whole window, and so `scores`."
    return ctext.function("HAR_STEP bool har_end_hop(har_t *har, uint16_t *scores)", lines, comment)


def _describe(plan: Plan, all_layers: int) -> str:
    if plan.layers:
        rows = "that a hop adds, and those that padding reaches" if plan.stages else "that a hop adds"
        return f"reusing columns: {plan.layers} of {all_layers} layers compute only the rows {rows}"
    return "whole windows: the first layer is not a convolution, or its stride or the overlap does not suit the hop"


def write_stream(
    code: Code,
    network: Network,
    calls: Sequence[Call],
    signal: Signal,
    outside: Mapping[Value, str],
    around: Callable[[list[str]], list[str]],
) -> tuple[Stream, int]:
    """Add what har_push needs to `code`. Returns its statements, and the bytes of arena that they use.

    The functions of `calls` must be in `code` already. `outside` has a C expression for the output and each variable.
    `around` adds to the statements that end in that output all else that a window needs, up to its scores.
    """
    code.use("har_move.h")
    plan = plan_stream(network, signal)
    kept, count = plan.kept(), plan.layers
    _declare_state(code, network, kept)
    spread = schedule(plan.chain, signal, rest=network.layers[len(plan.chain.layers) :])
    head = _write_pieces(code, spread.pieces, calls)
    edges = _write_stages(code, network, plan, calls)
    tail = plan_program(code, calls[count:], {**outside, _read_by(network, count): _buffer(count)}, "har_push")
    every_hop = [statement for program in edges for statement in program.statements]
    init = [
        *(f"har_fill({_buffer(index)}, 0, sizeof {_buffer(index)});" for index in kept),
        "/* Hops are counted back from the end of the first window, so the first may be short. */",
        "har->filled = (HAR_HOP - HAR_WINDOW % HAR_HOP) % HAR_HOP;",
        "har->hops_to_go = (HAR_WINDOW - 1) / HAR_HOP;",
    ]
    row = code.constant("HAR_INPUT_ROW", len(signal.channels), "The values that a sample adds to the network's input.")
    push = [
        "const int32_t filled = har->filled;",
        "",
        f"har_quantize(sample, {_buffer(0)} + {_old_values(0)} + filled * {row});",
        "har->filled = (int16_t)(filled + 1);",
    ]
    turns = spread.turns
    if all(turn.sample == signal.hop - 1 and turn.part == 0 for turn in turns):
        every_hop = head.statements + every_hop
    else:
        _write_schedule(code, turns, head.statements)
        missed = sum(turn.sample < -signal.window % signal.hop for turn in turns)
        init.append(f"har->turn = {missed}; /* the first that falls within that hop */")
        init.append(f"har->turn_at = har_turns[{missed}].sample;")
        push.append(ctext.block("if (har->turn_at == filled)", ["har_work(har, filled);"]))
        every_hop += ["har->turn = 0;", "har->turn_at = har_turns[0].sample;"]
    push.append(ctext.block("if (filled != HAR_HOP - 1 || !har_end_hop(har, scores))", ["return false;"]))
    code.functions.append(_end_hop_function(kept, every_hop, every_window=around(tail.statements)))
    arena_bytes = max(program.arena.size for program in (head, *edges, tail))
    return Stream(_describe(plan, len(network.layers)), init, push), arena_bytes
