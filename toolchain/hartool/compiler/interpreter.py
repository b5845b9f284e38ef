"""The host's independent runners for networks: TFLite Micro's interpreter, and LiteRT's reference kernels."""

import functools
import importlib.util
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.compiler.graph import Graph, Operator, Tensor
from hartool.compiler.readers.flatbuffer import read_tflite, write_tflite
from hartool.compiler.silence import silenced, succeeds_in_child
from hartool_targets.errors import InputError, SetupError


@dataclass(frozen=True)
class Runner:
    """What computes the host's answers, and how far the device's may be from them."""

    name: str
    tolerance: int  # in steps of an integer output
    share: float = 0  # of a float output's largest value


MICRO = Runner("TFLite Micro's interpreter", 0)
# Its dense layers round once where TFLite Micro's round twice, and a softmax can widen a step's difference.
LITERT = Runner("LiteRT's reference kernels", 16)

_SPARE_ARENA_BYTES = 1 << 16
_ARENA_MARGIN = 8  # the host has memory to spare, and an arena that is too small crashes the interpreter
_BYTES_PER_VALUE = 4


def has_micro() -> bool:
    return importlib.util.find_spec("tflite_micro") is not None


def has_litert() -> bool:
    return importlib.util.find_spec("ai_edge_litert") is not None


def network_runner() -> Runner:
    """The most exact interpreter that is installed."""
    if has_micro():
        return MICRO
    if has_litert():
        return LITERT
    raise SetupError(
        "No interpreter for networks is installed. Run `pip install tflite-micro` or `ai-edge-litert`. "
        "Neither is made for Intel Macs: there, use a feature model, or export the network on another machine."
    )


@functools.lru_cache(8)
def micro_runs(model: bytes) -> bool:
    """Whether TFLite Micro is installed and can run a model.

    It is tried in a child process, because many of its kernels abort on a form that they lack.
    """
    if not has_micro():
        return False
    graph = read_tflite(model)
    importlib.import_module("tflite_micro")  # once, and not in every child

    def run_once() -> None:
        engine = _load_micro(model, graph)
        for index, tensor in enumerate(graph.inputs):
            engine.set_input(np.ones(tensor.shape, tensor.dtype), index)
        engine.invoke()

    with silenced():
        return succeeds_in_child(run_once)  # TFLite Micro has wheels for Linux alone, which can fork


def _load_micro(model: bytes, graph: Graph) -> Any:
    from tflite_micro import runtime

    values = sum(tensor.size for operator in graph.operators for tensor in operator.outputs)
    values += sum(tensor.size for tensor in graph.inputs)
    arena_bytes = _ARENA_MARGIN * (len(model) + _SPARE_ARENA_BYTES) + 2 * _BYTES_PER_VALUE * values
    return runtime.Interpreter.from_bytes(model, arena_size=arena_bytes)


def _load_litert(model: bytes) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from ai_edge_litert import interpreter

        kernels = interpreter.OpResolverType.BUILTIN_REF
        engine = interpreter.Interpreter(model_content=model, experimental_op_resolver_type=kernels)
    engine.allocate_tensors()
    return engine


def split_flat(flat: np.ndarray, tensors: Sequence[Tensor]) -> list[np.ndarray]:
    """Cut an array along its last axis into the values of these tensors, which lie there one after the other."""
    return np.split(flat, np.cumsum([tensor.size for tensor in tensors])[:-1], axis=-1)


class Interpreter:
    """A .tflite model, loaded and ready to run on the host.

    A flat input or output holds all the tensors at that end of the network, one after the other.
    """

    def __init__(self, model: bytes, runner: Runner | None = None) -> None:
        self.runner = runner or network_runner()
        self.graph = read_tflite(model)
        self._model = model
        self._is_micro = self.runner.name == MICRO.name
        self._has_state = self.graph.has_state()
        self._load()

    def _load(self) -> None:
        try:
            self._engine = _load_micro(self._model, self.graph) if self._is_micro else _load_litert(self._model)
        except (RuntimeError, ValueError) as error:
            raise self._refusal("load", error) from None
        if not self._is_micro:
            self._input_indices = [detail["index"] for detail in self._engine.get_input_details()]
            self._output_indices = [detail["index"] for detail in self._engine.get_output_details()]

    def _refusal(self, action: str, error: Exception) -> InputError:
        return InputError(f"{self.runner.name} cannot {action} the model: {' '.join(str(error).split())}")

    def run(self, inputs: np.ndarray) -> np.ndarray:
        """One flat output for each flat input. A recurrent network starts each from rest."""
        return np.concatenate([self.run_sequence(row[None]) for row in inputs])

    def run_sequence(self, inputs: np.ndarray) -> np.ndarray:
        """One flat output for each flat input, in turn from rest. The state lasts, unless the graph `restarts`."""
        outputs = []
        for number, row in enumerate(inputs):
            if number == 0 or self.graph.restarts:
                self.rest()
            results = self.call(split_flat(row.ravel(), self.graph.inputs))
            outputs.append(np.concatenate([result.ravel() for result in results]))
        return np.stack(outputs)

    def rest(self) -> None:
        """Forget all earlier calls."""
        if self.graph.initialiser:
            self._load()  # neither interpreter's own reset gives variables their first values again
        elif self._has_state and self._is_micro:
            self._engine.reset()
        elif self._has_state:
            self._engine.reset_all_variables()

    def call(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Run the network once, on an array for each of its inputs. Returns one for each of its outputs."""
        engine = self._engine
        try:
            for index, (array, tensor) in enumerate(zip(arrays, self.graph.inputs, strict=True)):
                shaped = np.ascontiguousarray(array, tensor.dtype).reshape(tensor.shape)
                if self._is_micro:
                    engine.set_input(shaped, index)
                else:
                    engine.set_tensor(self._input_indices[index], shaped)
            engine.invoke()
        except RuntimeError as error:
            raise self._refusal("run", error) from None
        if self._is_micro:
            return [np.array(engine.get_output(index)) for index in range(len(self.graph.outputs))]
        return [np.array(engine.get_tensor(index)) for index in self._output_indices]


def computed_inputs(operator: Operator) -> list[Tensor]:
    """The inputs that an operator gets from the rest of the network, once each."""
    given = [tensor for tensor in operator.inputs if tensor and tensor.data is None and not tensor.is_variable]
    return list(dict.fromkeys(given))


def alone(operator: Operator) -> bytes:
    """The .tflite file of a network that is just this operator."""
    return write_tflite(Graph([operator], computed_inputs(operator), operator.outputs))
