"""Opening an ONNX file, and settling what goes into the model and what comes out."""

import math
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import onnx
import onnx.inliner
from google.protobuf.message import DecodeError

from hartool.compiler.formats.onnx_file.arithmetic import FLOAT_TYPES
from hartool.compiler.formats.onnx_file.node import STANDARD_DOMAINS, names_read, one_line
from hartool.compiler.obstacles import Obstacle
from hartool_targets.errors import InputError

_MOST_VALUES = 1 << 22  # of an input: a damaged shape must not take all memory
_BATCH = re.compile("batch", re.IGNORECASE)  # in the name of an open axis
_TIME = re.compile("time|seq|len|step|frame|window", re.IGNORECASE)


@dataclass(frozen=True)
class End:
    """An input of the model."""

    name: str
    shape: tuple[int, ...]
    element_type: int  # ONNX's number for it


@dataclass
class Source:
    """An ONNX model, with the inputs and outputs that its .tflite will have."""

    model: onnx.ModelProto
    opset: int
    inputs: list[End] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)


def damaged(reason: str) -> InputError:
    return InputError(f"This is not an ONNX model, or it is damaged or cut short ({reason}). Export or copy it again.")


def open_source(path: Path) -> Source:
    """Read a model, with its functions inlined and any weights that lie beside it."""
    model = _load(path)
    opsets = [each.version for each in model.opset_import if each.domain in STANDARD_DOMAINS]
    source = Source(model, max(opsets, default=1))
    _choose_outputs(source)
    _fix_inputs(source, path)
    return source


def _load(path: Path) -> onnx.ModelProto:
    try:
        model = onnx.load_model_from_string(path.read_bytes())
    except DecodeError:
        raise damaged("it cannot be parsed") from None
    if not model.graph.node or not model.graph.output or not model.opset_import:
        raise damaged("it has no graph or no opset")
    if model.graph.sparse_initializer:
        raise InputError("The model has sparse weights. Export it again with dense ones.")
    try:
        onnx.load_external_data_for_model(model, str(path.absolute().parent))  # it refuses a path that leaves there
    except (onnx.checker.ValidationError, OSError, ValueError, TypeError) as error:
        raise InputError(
            f"The model keeps its weights in another file, which cannot be read ({one_line(error)}). "
            "That file must lie whole in the model's own folder."
        ) from None
    try:
        return onnx.inliner.inline_local_functions(model) if model.functions else model
    except (onnx.checker.ValidationError, RuntimeError, ValueError) as error:
        raise damaged(one_line(error)) from None


def needed_nodes(graph: onnx.GraphProto, outputs: Iterable[str]) -> list[onnx.NodeProto]:
    """The nodes that these tensors depend on, in the file's order as far as that has each after what it reads."""
    makers = {name: index for index, node in enumerate(graph.node) for name in node.output if name}
    waits_for: dict[int, set[int]] = {}
    unseen = [makers[name] for name in outputs if name in makers]
    while unseen:
        if (index := unseen.pop()) not in waits_for:
            waits_for[index] = {makers[name] for name in names_read(graph.node[index]) if name in makers}
            unseen += waits_for[index]
    nodes = []
    while waits_for:
        waiting = len(waits_for)
        for index in sorted(waits_for):
            if waits_for.keys().isdisjoint(waits_for[index]):
                nodes.append(graph.node[index])
                del waits_for[index]
        if len(waits_for) == waiting:
            raise damaged("its nodes form a cycle")
    return nodes


def _type_name(value: onnx.ValueInfoProto) -> str:
    if not value.type.HasField("tensor_type"):
        return "not a tensor"
    return str(onnx.TensorProto.DataType.Name(value.type.tensor_type.elem_type)).lower()


def _choose_outputs(source: Source) -> None:
    """Keep the outputs that are scores. A label is left out, since it only says which of those is the largest."""
    graph = source.model.graph
    others = []
    for output in graph.output:
        is_named_scores = output.type.sequence_type.elem_type.HasField("map_type")
        if output.type.tensor_type.elem_type in FLOAT_TYPES or is_named_scores:
            source.outputs.append(output.name)
        else:
            others.append(output)
    for output in others:
        if source.outputs:
            source.notes.append(f"Its output {output.name} is {_type_name(output)}, and was left out.")
        else:
            remedy = "Export the model with its scores as an output, and without any ArgMax."
            source.obstacles.append(Obstacle(f"Its output {output.name}", f"is {_type_name(output)}", remedy))
    if not source.outputs:
        source.outputs = [output.name for output in others]  # so that what stands before them is found too


def _fix_inputs(source: Source, path: Path) -> None:
    graph = source.model.graph
    weights = {tensor.name for tensor in graph.initializer}  # older files list them as inputs too
    for value in graph.input:
        if value.name in weights:
            continue
        element_type = value.type.tensor_type.elem_type
        if element_type not in FLOAT_TYPES:
            remedy = "Export the model with float inputs alone."
            source.obstacles.append(Obstacle(f"Its input {value.name}", f"is {_type_name(value)}", remedy))
        elif element_type != onnx.TensorProto.FLOAT:
            source.notes.append(f"Its input {value.name} is {_type_name(value)}, and became float32.")
        source.inputs.append(End(value.name, _fixed_shape(value, path), element_type))
    if not source.inputs:
        raise damaged("it has no input")


def _fixed_shape(value: onnx.ValueInfoProto, path: Path) -> tuple[int, ...]:
    """An input's shape with a batch size of 1. The batch is the open axis of that name, or else the first."""
    if value.type.HasField("tensor_type") and not value.type.tensor_type.HasField("shape"):
        raise InputError(f"Its input {value.name} has no shape. Export the model again with an example input.")
    axes = list(value.type.tensor_type.shape.dim)
    batch = next((index for index, axis in enumerate(axes) if _BATCH.search(axis.dim_param)), None)
    if batch is None and axes and not _TIME.search(axes[0].dim_param):
        batch = 0
    shape = [max(axis.dim_value, 0) for axis in axes]  # an open axis has 0
    if batch is not None and shape[batch] == 0:
        shape[batch] = 1
    if 0 in shape:
        shown = ", ".join(str(axis.dim_value) if axis.dim_value > 0 else axis.dim_param or "?" for axis in axes)
        raise InputError(
            f"Its input {value.name} is [{shown}], and only the batch may be left open. Fix the shape, with the size "
            "that you trained on in place of each N, and give hartool the new file:\n"
            f"python -m onnxruntime.tools.make_dynamic_shape_fixed --input_name {shlex.quote(value.name)} "
            f"--input_shape {','.join(str(size or 'N') for size in shape)} {shlex.quote(str(path))} fixed.onnx"
        )
    if math.prod(shape) > _MOST_VALUES:
        raise InputError(f"Its input {value.name} is {shape}, which no microcontroller has the memory for.")
    return tuple(shape)
