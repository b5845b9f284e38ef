"""Writing layers out as C functions that work in the arena."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hartool.compiler.constants import commented, macro
from hartool.compiler.graph import Graph
from hartool.compiler.layer import Layer, Site, Value
from hartool.compiler.passes.arena import WORD_BYTES, Arena, plan_arena
from hartool.compiler.passes.lower import Network, lower
from hartool.compiler.passes.specialise import tailor
from hartool.csource import ctext
from hartool.csource.code import Code, TensorCode

_CYCLES_A_BYTE = 1  # that code for one layer must save in a call of a bare network
_ARENA_MACROS = {"int8_t": "HAR_ARENA_TENSOR", "uint8_t": "HAR_ARENA_UINT8", "float": "HAR_ARENA_FLOATS"}


@dataclass(frozen=True)
class Call:
    """A layer at its place in the network."""

    layer: Layer
    name: str  # of that place, such as har_layer7
    function: str  # that runs it, which an earlier layer that is the same may have given its name to
    tables: str  # what the names of its tables begin with


@dataclass(frozen=True)
class Program:
    """Layers that run one after the other, with their memory placed."""

    calls: Sequence[Call]
    arena: Arena
    pointers: Mapping[Value, str]  # a C expression for each value that has memory of its own
    statements: list[str]


def _identity(part: object) -> Hashable:
    """All that decides a layer's function, or that a part of a layer adds to that. Where its values lie does not."""
    if isinstance(part, Value):
        return part.size, part.dtype
    if isinstance(part, np.ndarray):
        return part.shape, part.tobytes()
    if dataclasses.is_dataclass(part):
        return type(part), *(_identity(getattr(part, field.name)) for field in dataclasses.fields(part))
    return tuple(map(_identity, part)) if isinstance(part, list | tuple) else part


def define_layers(code: Code, network: Network) -> list[Call]:
    """Add every layer's tables. Layers that are the same, as the steps of an unrolled network are, share them."""
    functions: dict[Hashable, str] = {}
    calls = []
    for number, layer in enumerate(network.layers, 1):
        name = f"har_layer{number}"
        function = functions.setdefault(_identity(layer), name)
        if function == name:
            layer.define(code, name)
        calls.append(Call(layer, name, function, tables=function))
    return calls


def _state(call: Call) -> str:
    """The member of har_t that holds the scratch of a layer that keeps it."""
    return f"{call.name.removeprefix('har_')}_state"


def declare_state(code: Code, network: Network, calls: Sequence[Call]) -> tuple[dict[Value, str], list[str]]:
    """Add to har_t what lasts from one call to the next.

    Returns a C expression for each variable, and the statements that put all of it at rest.
    """
    places, resting = {}, []
    for number, (value, first) in enumerate(network.variables.items()):
        assert first.data is not None
        places[value] = member = f"har->variable{number}"
        code.members.append(f"{value.c_type} variable{number}[{value.size}]; /* lasts from one call to the next */")
        if first.data.any():
            table = code.table(f"har_variable{number}_first", first.data, "What this variable starts as.")
            resting.append(f"har_copy({member}, {table}, sizeof {member});")
        else:
            resting.append(f"har_fill({member}, 0, sizeof {member});")
    for call in calls:
        if call.layer.keeps_scratch():
            words = call.layer.scratch_bytes() // WORD_BYTES
            code.members.append(f"uint32_t {_state(call)}[{words}]; /* lasts from one call to the next */")
            resting.append(f"har_fill(har->{_state(call)}, 0, sizeof har->{_state(call)});")
    return places, resting


def plan_program(code: Code, calls: Sequence[Call], outside: Mapping[Value, str], caller: str) -> Program:
    """Place the layers' memory in the arena, name each place with a macro, and write the statements that run them.

    `outside` has a C expression for each value that is not in the arena. `caller` is the public function that the calls
    are for, such as har_push. Each caller has a plan of its own, so the macros begin with its name.
    """
    arena = plan_arena([call.layer for call in calls], outside)
    pointers = dict(outside)
    macros: list[str] = []

    def name_offset(what: str, offset: int, size: int) -> str:
        name = f"{caller}_{what.removeprefix('har_')}_at".upper()
        macros.append(macro(name, offset, f"{size} bytes"))
        return name

    def pointer(value: Value, what: str) -> str:
        """The expression for a value. `what` names its place, if it has none yet."""
        owner = value.owner
        if owner not in pointers:
            offset = name_offset(what, arena.offsets[owner], owner.bytes)
            pointers[owner] = f"{_ARENA_MACROS[owner.c_type]}(har, {offset})"
        return ctext.offset(pointers[owner], value.start)

    statements = []
    for call, scratch_offset in zip(calls, arena.scratch, strict=True):
        layer = call.layer
        arguments = [
            pointer(value, "input") if value.constant is None else _operand(code, call, index)
            for index, value in enumerate(layer.inputs)
        ]
        arguments.append(pointer(layer.output, f"{call.name}_output"))
        if layer.keeps_scratch():
            arguments.append(f"har->{_state(call)}")
        elif layer.scratch_bytes():
            offset = name_offset(f"{call.name}_scratch", scratch_offset, layer.scratch_bytes())
            arguments.append(f"HAR_ARENA_SCRATCH(har, {offset})")
        statements.append(ctext.call(call.function, *arguments))
    if macros:
        code.use("har_arena.h")
        comment = (
            f"Where these layers of {caller}() work, in bytes from the start of the arena. "
            "Places overlap where one is no longer read by the time that the other is written."
        )
        code.tables.append(commented(comment, "\n".join(macros)))
    return Program(calls=calls, arena=arena, pointers=pointers, statements=statements)


def _operand(code: Code, call: Call, index: int) -> str:
    """The table of a layer's constant input."""
    values = np.asarray(call.layer.inputs[index].constant)
    values = values.astype(np.uint8) if values.dtype == bool else values
    comment = f"The {values.dtype} values of a constant input of {call.name}."
    return code.shared_table(f"{call.name}_operand{index}", values, comment)


def write_functions(code: Code, program: Program) -> None:
    """Add the functions that a program calls."""
    for call in program.calls:
        if call.function != call.name:
            continue
        layer = call.layer
        sources = ["from"] if len(layer.inputs) == 1 else [f"from{index}" for index in range(len(layer.inputs))]
        parameters = [f"const {value.c_type} *{name}" for value, name in zip(layer.inputs, sources, strict=True)]
        parameters.append(f"{layer.output.c_type} *to")
        if layer.scratch_bytes():
            parameters.append("uint32_t *scratch")
        tensor_bytes = sum(value.bytes for value in {*layer.inputs, layer.output} if value in program.arena.offsets)
        body = layer.emit(code, Site(name=call.tables, inputs=sources, output="to", scratch="scratch"))
        code.step(call.function, ", ".join(parameters), body, layer.title(), tensor_bytes + layer.scratch_bytes())


def arena_member(size: int) -> str:
    """The member of har_t for an arena of this many bytes. C has no empty arrays."""
    return f"uint32_t arena[{max(1, size // WORD_BYTES)}]; /* the network's tensors, each in turn */"


def compile_bare(graph: Graph) -> TensorCode:
    """The C of a network on its own, from its input tensors to its output tensors."""
    code = Code()
    network = lower(graph)
    network = dataclasses.replace(network, layers=tailor(network.layers, _CYCLES_A_BYTE))
    calls = define_layers(code, network)
    outside, resting = declare_state(code, network, calls)
    outside[network.input] = "input"
    start = 0
    for value in network.outputs:
        outside[value] = ctext.offset("output", start)
        start += value.size
    program = plan_program(code, calls, outside, "har_invoke")
    write_functions(code, program)
    code.members.insert(0, arena_member(program.arena.size))
    invoke = ["(void)har;", "(void)input;", *(resting if graph.restarts else []), *program.statements]
    return TensorCode(code, init=[] if graph.restarts else resting, invoke=invoke)
