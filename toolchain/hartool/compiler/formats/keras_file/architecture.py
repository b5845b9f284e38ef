"""Reading Keras's description of a model into plain values, and refusing all in it that could run code."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hartool.compiler.formats.keras_file import settings as known
from hartool.compiler.formats.keras_file.archive import SAVE_AGAIN, Archive
from hartool.compiler.formats.keras_file.parts import Architecture, Call, Output, Part, flattened, mapped
from hartool.compiler.obstacles import Obstacle, Refusal
from hartool_targets.errors import InputError

CONVERT_YOURSELF = (
    "Use Keras's common layers in place of those, and save the model again. Or convert it to a .tflite in the program "
    "that defines it, with a batch size of 1 and unroll=True on any recurrent layer, and give hartool that."
)
_FIX_SHAPE = (
    "State the shape of your windows, and give hartool the new file. For 128 samples of 6 channels: "
    'x = keras.Input((128, 6)); keras.Model(x, model(x)).save("fixed.keras").'
)
_RUNS_CODE = ("Lambda", "TFSMLayer", "TorchModuleWrapper", "JaxLayer", "FlaxLayer")
_TF_OPERATIONS = ("TFOpLambda", "SlicingOpLambda")
_KERAS_PACKAGES = ("keras", "tf_keras")
_MOST_INPUT_VALUES = 1 << 20
_CONSTANT = "_CONSTANT_VALUE"  # Keras 2's name for the layer that a constant comes from


def read_architecture(archive: Archive) -> Architecture:
    """Read the model's description. Raises a Refusal that names every part which hartool does not take."""
    reader = _Reader(archive.is_keras_2)
    try:
        model = reader.part(archive.config)
        shapes = reader.input_shapes(model) if model.kind in known.MODELS else []
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"Its description of the model is damaged ({error!r}). {SAVE_AGAIN}") from None
    if reader.obstacles:
        raise Refusal(reader.obstacles)
    if not shapes:
        raise InputError(f"It describes no model with an input. {SAVE_AGAIN}")
    _check_sizes(model, shapes, archive)
    return Architecture(model, shapes, tuple(dict.fromkeys(reader.notes)))


def _check_sizes(model: Part, input_shapes: list[tuple[int, ...]], archive: Archive) -> None:
    """Refuse sizes that cannot be right, before Keras takes memory for them."""
    for shape in input_shapes:
        if not all(size > 0 for size in shape) or math.prod(shape) > _MOST_INPUT_VALUES:
            raise InputError(f"Its input has the shape {shape}, which no microcontroller holds. Use a shorter window.")
    sizes = [size for arrays in archive.weights.values() for array in arrays for size in array.shape]
    for part in model.walk():
        width = part.settings.get("units") or part.settings.get("filters")
        if isinstance(width, int) and width > max(sizes, default=0):
            raise InputError(f'The weights of {part.stored_class} "{part.name}" are not in the file. {SAVE_AGAIN}')


def _is_reference(value: Any) -> bool:
    """Whether this is Keras's [layer, call, output], which may be followed by the call's keyword arguments."""
    if not isinstance(value, list) or len(value) not in (3, 4):
        return False
    return isinstance(value[0], str) and isinstance(value[1], int)


def _listed_references(value: Any) -> list[list[Any]]:
    """The references within nested lists and dictionaries."""
    if _is_reference(value):
        return [value]
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return []
    return [reference for item in value for reference in _listed_references(item)]


def _is_keras_own(stored: dict[str, Any]) -> bool:
    """Whether a class is from Keras, and not the user's under the same name. HDF5 does not say."""
    return str(stored.get("module", "keras")).split(".")[0] in _KERAS_PACKAGES


class _Reader:
    """Reads parts, and gathers what stands in the way."""

    def __init__(self, is_keras_2: bool) -> None:
        self._is_keras_2 = is_keras_2
        self.obstacles: list[Obstacle] = []
        self.notes: list[str] = []

    def _refuse(self, part: Part, problem: str, remedy: str = CONVERT_YOURSELF) -> None:
        self.obstacles.append(Obstacle(f'{part.stored_class} "{part.name}"', problem, remedy))

    def part(self, stored: dict[str, Any]) -> Part:
        stored_class, config = str(stored["class_name"]), stored["config"]
        if isinstance(config, list):  # a Sequential before Keras 2.2.3
            config = {"layers": config}
        part = Part(str(stored.get("name") or config.get("name", "")), stored_class, stored_class)
        shape = config.get("batch_shape") or config.get("batch_input_shape") or config.get("build_input_shape")
        if stored_class == "Sequential":
            shape = shape or (stored.get("build_config") or {}).get("input_shape")
        part.shape = self._value(shape, part)

        if stored_class in _RUNS_CODE:
            self._refuse(part, "holds or loads program code, which hartool does not run")
        elif not _is_keras_own(stored):
            self._refuse(part, "is a custom class, whose code is not in the file")
        elif stored_class in known.MODELS and "layers" in config:
            self._read_model(part, config)
        elif stored_class == "InputLayer":
            part.settings = {"dtype": config.get("dtype")}
        elif stored_class in _TF_OPERATIONS or (not self._is_keras_2 and "trainable" not in config):
            self._read_operation(part, config)
        else:
            self._read_layer(part, config)
        part.calls = [self._call(node, part) for node in stored.get("inbound_nodes", ())]
        return part

    def _read_model(self, model: Part, config: dict[str, Any]) -> None:
        model.layers = [self.part(layer) for layer in config["layers"]]
        if model.kind != "Sequential":
            model.inputs = self._references(config["input_layers"], model)
            model.outputs = self._references(config["output_layers"], model)
            _count_calls_from_zero(model, self._is_keras_2)

    def _read_operation(self, part: Part, config: dict[str, Any]) -> None:
        part.is_operation = True
        if part.stored_class in _TF_OPERATIONS:
            part.kind = str(config["function"])
            if part.kind not in known.TF_FUNCTIONS:
                self._refuse(part, f"calls tf.{part.kind}, which hartool does not take")
        elif part.kind in known.KERAS_OPERATIONS:
            part.settings = {key: self._value(value, part) for key, value in config.items() if key != "name"}
        else:
            self._refuse(part, "is a custom class, or an operation that hartool does not take")

    def _read_layer(self, part: Part, config: dict[str, Any]) -> None:
        part.kind, settings = known.modernised(part.stored_class, config)
        # Many people have written an Attention of their own, which lacks the settings of Keras's.
        if part.kind not in known.LAYERS or (part.kind == "Attention" and "use_scale" not in config):
            self._refuse(part, "is a custom layer, or one of Keras's that hartool does not take")
            return
        self._check_precision(part, config.get("dtype"))
        for key, value in settings.items():
            read = self._activation if key in ("activation", "recurrent_activation") else self._value
            part.settings[key] = read(value, part)
            if isinstance(part.settings[key], dict):  # Keras might make an object of it
                self._refuse(part, f"has a form of the setting {key} that hartool does not take")
        if part.settings.pop("time_major", False):
            self._refuse(part, "has time_major=True, where hartool takes the batch as the first axis")

    def _check_precision(self, part: Part, policy: Any) -> None:
        if isinstance(policy, dict):
            config = policy.get("config", {})
            policy = config.get("mode") or config.get("name")
        if policy in ("float16", "bfloat16", "mixed_float16", "mixed_bfloat16", "float64"):
            self.notes.append(f"Layers that the file has as {policy} compute in float32.")
        elif policy not in (None, "float32"):
            remedy = "Give hartool the float model, which `hartool adopt --int8` can quantise."
            self._refuse(part, f"is quantised, or for another reason not of floats ({policy})", remedy)

    def _activation(self, value: Any, part: Part) -> Any:
        if isinstance(value, dict) and value.get("class_name") == "function":
            is_own = _is_keras_own(value) or str(value["module"]).startswith("tensorflow.")
            value = value["config"] if is_own else f"{value['module']}.{value['config']}"
        if value is None or isinstance(value, dict):
            return self._value(value, part)  # nothing, or a layer such as LeakyReLU
        value = str(value).removesuffix("_v2")  # as some of tf.nn's are named
        if value not in known.ACTIVATIONS:
            self._refuse(part, f'has the activation "{value}", which is custom or one that hartool does not take')
        return known.OLD_HARD_SIGMOID if value == "hard_sigmoid" and self._is_keras_2 else value

    def _value(self, value: Any, part: Part) -> Any:
        """Decode a setting or an argument."""
        if isinstance(value, list):
            if _is_reference(value):
                return self._references(value, part)
            return [self._value(item, part) for item in value]
        if not isinstance(value, dict):
            return value
        config = value.get("config", {})
        match value.get("class_name"):
            case None if set(value) == {"start", "stop", "step"}:
                return slice(*(self._value(value[key], part) for key in ("start", "stop", "step")))
            case None if set(value) == {"type", "value"}:  # a NumPy number, before Keras 2.3
                return self._value(value["value"], part)
            case None:
                return {key: self._value(item, part) for key, item in value.items()}
            case "__slice__":
                return self._value(config, part)
            case "__ellipsis__":
                return ...
            case "__tuple__" | "TensorShape":
                return tuple(self._value(item, part) for item in value.get("items", config.get("value", ())))
            case "__numpy__" | "__tensor__":
                return np.array(config["value"], np.int32 if "int" in config["dtype"] else np.float32)
            case "__keras_tensor__":
                return Output(*config["keras_history"])
            case "__lambda__" | "function":
                self._refuse(part, "holds or loads program code, which hartool does not run")
                return None
        return self.part(value)

    def _references(self, value: Any, part: Part) -> Any:
        """Decode nested lists and dictionaries of [layer, call, output]."""
        if _is_reference(value):
            return self._value(value[2], part) if value[0] == _CONSTANT else Output(*value[:3])
        if isinstance(value, dict) and value.get("class_name") == "__tuple__":
            value = value.get("items") or value["config"]["value"]
        if isinstance(value, dict):
            return {key: self._references(item, part) for key, item in value.items()}
        if not isinstance(value, list):
            raise ValueError(f"{value} is not a tensor")
        return [self._references(item, part) for item in value]

    def _call(self, node: Any, part: Part) -> Call:
        if isinstance(node, dict) and "args" in node:
            call = Call([self._value(arg, part) for arg in node["args"]], self._value(node["kwargs"], part))
        else:  # Keras 2 lists the first argument's tensors, and gives each the keyword arguments
            inputs = self._references(node, part)
            first = _listed_references(node)[0]
            if isinstance(inputs, list) and len(inputs) == 1 and not part.is_operation:
                inputs = inputs[0]
            call = Call([inputs], self._value(first[3], part) if len(first) > 3 else {})
        if call.kwargs.pop("training", False):
            remedy = "Call every layer without training=True, and save the model again."
            self._refuse(part, "is called with training=True, which hartool has no code for", remedy)
        return call

    def input_shapes(self, model: Part) -> list[tuple[int, ...]]:
        """The shapes of a model's inputs, without the batch."""
        if model.kind == "Sequential":
            first = model.layers[0]
            if first.kind in known.MODELS and not model.shape:
                return self.input_shapes(first)
            inputs = [first if first.shape or not model.shape else model]
        else:
            layers = {layer.name: layer for layer in model.layers}
            inputs = [layers[output.layer] for output in flattened(model.inputs)]
        shapes = []
        for part in inputs:
            shape = tuple(part.shape[1:]) if part.shape else (None,)
            if part.shape and (part.shape[0] or 1) > 1:
                self.notes.append(f"The file has a batch size of {part.shape[0]}. The code takes one input at a call.")
            if None in shape:
                stated = f"the open shape {shape}" if part.shape else "no stated shape"
                self._refuse(part, f"takes an input of {stated}, and C needs every size fixed", _FIX_SHAPE)
            if "float" not in (dtype := str(part.settings.get("dtype") or "float32")):
                self._refuse(part, f"is {dtype}", "Give the model inputs of float32, and save it again.")
            shapes.append(tuple(int(size or 0) for size in shape))
        return shapes


def _count_calls_from_zero(model: Part, is_keras_2: bool) -> None:
    """Renumber the calls of nested models. Keras sometimes counts the call that built one, and sometimes does not."""
    nested = {layer.name: layer for layer in model.layers if layer.kind in known.MODELS}
    arguments = [[call.args, call.kwargs] for layer in model.layers for call in layer.calls]
    used = [leaf for leaf in flattened([arguments, model.outputs]) if isinstance(leaf, Output)]

    def renumbered(output: Output, is_models_output: bool = False) -> Output:
        if output.layer not in nested:
            return output
        if is_keras_2 or len(nested[output.layer].calls) == 1:
            first = min(each.call for each in used if each.layer == output.layer)
            return replace(output, call=max(0, min(output.call - first, len(nested[output.layer].calls) - 1)))
        if is_models_output and nested[output.layer].kind != "Sequential":
            return replace(output, call=output.call - 1)
        return output

    model.outputs = mapped(model.outputs, Output, lambda output: renumbered(output, is_models_output=True))
    for layer in model.layers:
        layer.calls = [Call(*mapped([call.args, call.kwargs], Output, renumbered)) for call in layer.calls]
