"""Which of TFLite Micro's kernels is registered for each operator of a network.

An operator's general kernel holds the code for every type of tensor. With CMSIS-NN, many operators also have a narrow
kernel, which holds the code for one set of types and so takes less flash. It does not check the types that it is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from hartool.compiler.fused_lstm import LSTM
from hartool.compiler.graph import Graph, Operator

# The resolver's method for an operator is its name in CamelCase, but for these.
_METHODS = {
    LSTM: "UnidirectionalSequenceLSTM",
    "PADV2": "PadV2",
    "BATCH_MATMUL": "BatchMatMul",
    "CUMSUM": "CumSum",
    "ADD_N": "AddN",
}
# The header of an operator's kernels is its name in lower case without "_2d", but for these.
_HEADERS = {
    "AVERAGE_POOL_2D": "pooling",
    "MAX_POOL_2D": "pooling",
    "MAXIMUM": "maximum_minimum",
    "MINIMUM": "maximum_minimum",
    "PADV2": "pad",
}

_PAIR = ("int8", "int8")
_INT8_WEIGHTS = ("int8", "int8", "int32")  # the input, the weights and the bias
_INT4_WEIGHTS = ("int8", "int4", "int32")
_PADDING = ("int8", "int32", "int8")  # the input, the amounts and the value
# The input, eight weight matrices, three peepholes, four biases, the projection and its bias, and the two states.
_LSTM_TYPES = ("int8", *["int8"] * 8, *["int16"] * 3, *["int32"] * 4, "int8", "int32", "int8", "int16")

# An operator, a narrow kernel for it, and the types of that kernel's inputs. Each one's output is int8.
_NARROW_KERNELS = (
    ("ADD", "ADD_INT8", _PAIR),
    ("AVERAGE_POOL_2D", "AVERAGE_POOL_2D_INT8", ("int8",)),
    ("BATCH_MATMUL", "BATCH_MATMUL_INT8", _PAIR),
    ("CONV_2D", "CONV_2D_INT8", _INT8_WEIGHTS),
    ("CONV_2D", "CONV_2D_INT4", _INT4_WEIGHTS),
    ("DEPTHWISE_CONV_2D", "DEPTHWISE_CONV_2D_INT8", _INT8_WEIGHTS),
    ("DEPTHWISE_CONV_2D", "DEPTHWISE_CONV_2D_INT4", _INT4_WEIGHTS),
    ("FULLY_CONNECTED", "FULLY_CONNECTED_INT8", _INT8_WEIGHTS),
    ("FULLY_CONNECTED", "FULLY_CONNECTED_INT4", _INT4_WEIGHTS),
    ("MAXIMUM", "MAXIMUM_INT8", _PAIR),
    ("MAX_POOL_2D", "MAX_POOL_2D_INT8", ("int8",)),
    ("MINIMUM", "MINIMUM_INT8", _PAIR),
    ("MUL", "MUL_INT8", _PAIR),
    ("PAD", "PAD_INT8", _PADDING),
    ("PADV2", "PAD_INT8", _PADDING),
    ("SOFTMAX", "SOFTMAX_INT8", ("int8",)),
    ("SVDF", "SVDF_INT8", ("int8", "int8", "int8", "int32", "int8")),
    ("SVDF", "SVDF_INT8", ("int8", "int8", "int16", "int32", "int16")),
    ("TRANSPOSE", "TRANSPOSE_INT8", ("int8", "int32")),
    ("TRANSPOSE_CONV", "TRANSPOSE_CONV_INT8", ("int32", "int8", "int8", "int32")),
    (LSTM, f"{LSTM}_INT8", _LSTM_TYPES),
)


@dataclass(frozen=True, kw_only=True)
class Registration:
    """How the operators of one name are added to the resolver."""

    method: str  # the resolver's, such as AddConv2D
    narrow: str | None  # the function that gives their narrow kernel, such as Register_CONV_2D_INT8
    release_only: bool  # the narrow kernel works only in a library that was built without assertions


def registrations(graph: Graph) -> list[Registration]:
    """List what the resolver needs for a network, in the order of the operators' names."""
    listed = []
    for name, operators in sorted(_by_name(graph).items()):
        method = _METHODS.get(name, name.title().replace("_", ""))
        narrow = _narrow_kernel(operators)
        # The narrow LSTM asserts, by mistake, that its int8 weights are int16.
        listed.append(Registration(method=f"Add{method}", narrow=narrow, release_only=bool(narrow) and name == LSTM))
    return listed


def narrow_headers(graph: Graph) -> list[str]:
    """List the headers that declare a network's narrow kernels. The resolver's own header includes only some."""
    names = {name for name, operators in _by_name(graph).items() if _narrow_kernel(operators)}
    stems = {_HEADERS.get(name, name.lower().removesuffix("_2d")) for name in names}
    return [f"tensorflow/lite/micro/kernels/{stem}.h" for stem in sorted(stems)]


def _by_name(graph: Graph) -> dict[str, list[Operator]]:
    groups: dict[str, list[Operator]] = {}
    for operator in graph.operators:
        groups.setdefault(operator.name, []).append(operator)
    return groups


def _narrow_kernel(operators: Sequence[Operator]) -> str | None:
    """Find a narrow kernel that suits all of these operators, since a resolver holds one kernel for each name."""
    for name, kernel, input_types in _NARROW_KERNELS:
        if name == operators[0].name and all(_has_types(operator, input_types) for operator in operators):
            return f"Register_{kernel}"
    return None


def _has_types(operator: Operator, input_types: Sequence[str]) -> bool:
    """Whether an operator gives int8, and each input that it has is of the type listed for its place."""
    for place, tensor in enumerate(operator.inputs):
        if tensor is not None and (place >= len(input_types) or tensor.dtype != input_types[place]):
            return False
    return operator.output.dtype == "int8"
