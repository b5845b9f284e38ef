"""One node of an ONNX graph, as the function that translates it sees it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator

from hartool.compiler.formats.onnx_file.signals import Signal, Value
from hartool.compiler.layer import Unsupported

STANDARD_DOMAINS = ("", "ai.onnx")
_LONGEST_MESSAGE = 300
_RANDOM = ("Random", "Bernoulli", "Multinomial")  # how the names of such operators begin


@dataclass(frozen=True)
class Node:
    """An operator's inputs, of which at least one is a signal, and its attributes."""

    inputs: Sequence[Value | None]
    attributes: dict[str, Any] = field(default_factory=dict)
    opset: int = 0
    is_read: Sequence[bool] = (True,)  # for each of its outputs

    def optional(self, index: int) -> Value | None:
        return self.inputs[index] if index < len(self.inputs) else None

    def value(self, index: int) -> Value:
        value = self.optional(index)
        if value is None:
            raise ValueError(f"its input {index} is missing")
        return value

    def values(self) -> list[Value]:
        return [self.value(index) for index in range(len(self.inputs))]

    def signal(self, index: int = 0) -> Signal:
        """An input that must be computed, because all the others must be constants."""
        value = self.value(index)
        if not isinstance(value, Signal):
            raise Unsupported(f"it applies computed values to the constant at its input {index}")
        return value

    def constant(self, index: int, default: Any = None) -> np.ndarray:
        """An input that must not depend on the model's input. Without a default, it must be there."""
        value = np.asarray(default) if self.optional(index) is None and default is not None else self.value(index)
        if isinstance(value, Signal):
            raise Unsupported(f"its input {index} is computed, and must be a constant")
        return value

    def setting(self, name: str, index: int, default: Any = None) -> Any:
        """What older opsets give as the attribute `name`, and newer ones as an input, in plain numbers."""
        if self.optional(index) is None:
            return self.attributes.get(name, default)
        return self.constant(index).tolist()

    def axis(self, default: int) -> int:
        """The attribute `axis`, counted from the front of the first input."""
        return range(self.value(0).ndim)[self.attributes.get("axis", default)]

    def reads_output(self, index: int) -> bool:
        return index < len(self.is_read) and self.is_read[index]


Translation = Callable[[Node], Value | list[Value]]


def one_line(error: Exception) -> str:
    """A library's message, short enough to go inside one of ours."""
    return " ".join(str(error).split())[:_LONGEST_MESSAGE].rstrip(".")


def kind_of(node: onnx.NodeProto) -> str:
    """An operator's name, after its domain if it is not a standard one."""
    return node.op_type if node.domain in STANDARD_DOMAINS else f"{node.domain}.{node.op_type}"


def attributes_of(node: onnx.NodeProto) -> dict[str, Any]:
    return {attribute.name: onnx.helper.get_attribute_value(attribute) for attribute in node.attribute}


def subgraphs(node: onnx.NodeProto) -> list[onnx.GraphProto]:
    return [attribute.g for attribute in node.attribute if attribute.HasField("g")]


def names_read(node: onnx.NodeProto) -> set[str]:
    """The tensors that a node reads, and those that the graphs inside it take from outside."""
    names = set(node.input)
    for graph in subgraphs(node):
        own = {each.name for each in (*graph.input, *graph.initializer)}
        own.update(name for inner in graph.node for name in inner.output)
        names |= {each.name for each in graph.output}.union(*map(names_read, graph.node)) - own
    return names - {""}


def is_foldable(node: onnx.NodeProto) -> bool:
    """Whether a node can be worked out once its inputs are constants."""
    return node.domain in STANDARD_DOMAINS and not node.op_type.startswith(_RANDOM) and not subgraphs(node)


def fold(node: onnx.NodeProto, constants: Mapping[str, Any], opset: int) -> list[np.ndarray]:
    """Work out a node's outputs from constants, with the onnx package's reference operators."""
    given = {name: constants[name] for name in node.input if name}
    inputs, outputs = ([onnx.ValueInfoProto(name=name) for name in names if name] for names in (given, node.output))
    graph = onnx.helper.make_graph([node], "constants", inputs, outputs)  # a lone node is taken to be of the last opset
    try:
        results = ReferenceEvaluator(graph, opsets={node.domain: opset}).run(None, given)
    except Exception as error:  # the operators raise whatever NumPy does
        raise ValueError(one_line(error)) from None
    return [np.asarray(result) for result in results]
