"""Walking an ONNX graph, and translating it into TFLite's operators.

What follows from shapes and constants alone is worked out on the way, and loops are unrolled.
"""

import enum
import itertools
from collections import ChainMap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import onnx

from hartool.compiler.formats.onnx_file.arithmetic import ARITHMETIC
from hartool.compiler.formats.onnx_file.moves import MOVES, stack
from hartool.compiler.formats.onnx_file.node import (
    Node,
    Translation,
    attributes_of,
    fold,
    is_foldable,
    kind_of,
    names_read,
    one_line,
)
from hartool.compiler.formats.onnx_file.products import PRODUCTS
from hartool.compiler.formats.onnx_file.quantised import FLOAT_FILE, is_quantised
from hartool.compiler.formats.onnx_file.recurrent import RECURRENT
from hartool.compiler.formats.onnx_file.reductions import REDUCTIONS
from hartool.compiler.formats.onnx_file.signals import Builder, Signal, laid_out
from hartool.compiler.formats.onnx_file.source import Source, damaged, needed_nodes
from hartool.compiler.formats.onnx_file.tidy import tidy
from hartool.compiler.formats.onnx_file.windows import WINDOWS
from hartool.compiler.graph import Graph, Tensor, reshape
from hartool.compiler.layer import Unsupported
from hartool.compiler.obstacles import Obstacle, Refusal

TRANSLATIONS: dict[str, Translation] = MOVES | ARITHMETIC | REDUCTIONS | PRODUCTS | WINDOWS | RECURRENT

_MOST_TURNS = 2048  # of all loops together: the code of more would fit no microcontroller
_OTHER_LAYERS = "Export the model again for inference, without the layers that these come from."
_ESTIMATOR = (
    "hartool compiles a scikit-learn estimator from the estimator itself: save it with "
    "`skops.io.dump(estimator, 'model.skops')`, and give hartool that file."
)
_DAMAGE = (ValueError, IndexError, KeyError, TypeError, AttributeError, ArithmeticError, MemoryError)


class _Lost(enum.Enum):
    """Stands for a value that lies behind an obstacle, so that the walk can go on and find the others."""

    SIGNAL = enum.auto()
    CONSTANT = enum.auto()


_Scope = ChainMap[str, Any]  # each tensor by its name: a Signal, an array, or _Lost


def translate(model: onnx.ModelProto, source: Source) -> tuple[Graph, list[str]]:
    """Translate a model that has the ends of `source`. Returns its graph, and notes for the user."""
    builder, walk = Builder(), _Walk(source.opset)
    inputs = [Tensor(end.shape, "float32", name=end.name) for end in source.inputs]
    scope: _Scope = ChainMap({tensor.name: builder.signal(tensor, tensor.shape) for tensor in inputs})
    with np.errstate(all="ignore"):
        results = walk.run(model.graph, scope, source.outputs)
    obstacles = [*source.obstacles, *walk.obstacles]
    for name, result in zip(source.outputs, results, strict=True):
        if isinstance(result, np.ndarray):
            obstacles.append(Obstacle(f"Its output {name}", "does not depend on its input", _OTHER_LAYERS))
    if obstacles:
        raise Refusal(obstacles)
    outputs = [Tensor(result.shape, "float32", name=name) for name, result in zip(source.outputs, results, strict=True)]
    for result, output in zip(results, outputs, strict=True):
        builder.operators.append(reshape(laid_out(result), output))
    return tidy(Graph(builder.operators, inputs, outputs, restarts=True)), list(dict.fromkeys(builder.notes))


def _named(name: str, scope: _Scope) -> Any:
    if name not in scope:
        raise damaged(f"nothing computes its tensor {name}")
    return scope[name]


class _Walk:
    """One pass over a model, which gathers all that stands in its way."""

    def __init__(self, opset: int) -> None:
        self.obstacles: list[Obstacle] = []
        self._opset = opset
        self._turns = 0

    def run(self, graph: onnx.GraphProto, scope: _Scope, outputs: Sequence[str]) -> list[Any]:
        """The values of these tensors of a graph, whose inputs are in `scope`."""
        nodes = needed_nodes(graph, outputs)
        read = set(outputs).union(*map(names_read, nodes))
        for tensor in graph.initializer:
            scope.maps[0].setdefault(tensor.name, onnx.numpy_helper.to_array(tensor))
        for node in nodes:
            results = self._results(node, scope, [name in read for name in node.output])
            scope.update(zip(node.output, results, strict=False))
        return [_named(name, scope) for name in outputs]

    def _refuse(self, node: onnx.NodeProto, problem: str) -> None:
        if node.domain == "ai.onnx.ml":
            remedy = _ESTIMATOR
        elif is_quantised(node):
            remedy = FLOAT_FILE
        else:
            remedy = _OTHER_LAYERS
        self.obstacles.append(Obstacle(node.op_type, problem, remedy))

    def _results(self, node: onnx.NodeProto, scope: _Scope, is_read: list[bool]) -> Iterable[Any]:
        """A node's outputs, which are _Lost if it is an obstacle or lies behind one."""
        kind, given = kind_of(node), [_named(name, scope) for name in names_read(node)]
        is_constant = is_foldable(node) and not any(isinstance(each, Signal) or each is _Lost.SIGNAL for each in given)
        if not is_constant and kind not in (*TRANSLATIONS, "If", "Loop"):
            self._refuse(node, "is not an operator that hartool converts")
        elif not any(isinstance(each, _Lost) for each in given):
            try:
                return fold(node, scope, self._opset) if is_constant else self._translated(node, scope, is_read)
            except Unsupported as reason:
                self._refuse(node, f"cannot be converted: {reason}")
            except _DAMAGE as reason:
                self._refuse(node, f"does not fit its inputs, or is damaged ({one_line(reason)})")
        return itertools.repeat(_Lost.CONSTANT if is_constant or kind in ("Shape", "Size") else _Lost.SIGNAL)

    def _translated(self, node: onnx.NodeProto, scope: _Scope, is_read: list[bool]) -> Iterable[Any]:
        kind = kind_of(node)
        seen = Node([scope[name] if name else None for name in node.input], attributes_of(node), self._opset, is_read)
        if kind == "If":
            return self._call(seen.attributes["then_branch" if seen.constant(0) else "else_branch"], scope, [])
        if kind == "Loop":
            return self._loop(seen, scope)
        results = TRANSLATIONS[kind](seen)
        results = results if isinstance(results, list) else [results]
        if any(is_read[len(results) :]):
            raise Unsupported(f"its output {is_read.index(True, len(results))} is used")
        return results

    def _call(self, graph: onnx.GraphProto, scope: _Scope, arguments: Sequence[Any]) -> list[Any]:
        own = {each.name: argument for each, argument in zip(graph.input, arguments, strict=True)}
        return self.run(graph, scope.new_child(own), [each.name for each in graph.output])

    def _loop(self, node: Node, scope: _Scope) -> Iterable[Any]:
        """Unroll a Loop, which is how tf2onnx stores Keras 3's recurrent layers."""
        most, goes_on, carried = node.constant(0, np.inf).item(), node.constant(1, True), list(node.inputs[2:])
        gathered: list[list[Any]] = []
        while len(gathered) < most and goes_on:
            self._turns += 1
            if self._turns > _MOST_TURNS:
                raise Unsupported(f"it takes more than {_MOST_TURNS} turns")
            turn = np.array(len(gathered), np.int64)
            goes_on, *results = self._call(node.attributes["body"], scope, [turn, goes_on, *carried])
            if any(isinstance(each, _Lost) for each in (goes_on, *results)):
                return itertools.repeat(_Lost.SIGNAL)
            if isinstance(goes_on, Signal):
                raise Unsupported("the number of its turns depends on the input")
            carried = results[: len(carried)]
            gathered.append(results[len(carried) :])
        return [*carried, *map(stack, zip(*gathered, strict=True))]
