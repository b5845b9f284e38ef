"""What is traced in place of the layers that TensorFlow would convert to loops, or to operators that C lacks."""

import functools
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from hartool.compiler.formats.keras_file.build import Operation
from hartool.compiler.formats.keras_file.gaps import Gap, LstmGap, StateGap
from hartool_targets.errors import InputError

_TIME = 1  # its axis
_MOST_UNROLLED_STEPS = 2000  # each is about a kilobyte of code
_MERGES = {
    "concat": lambda a, b: tf.concat([a, b], -1),
    "sum": lambda a, b: a + b,
    "ave": lambda a, b: (a + b) * 0.5,
    "mul": lambda a, b: a * b,
}


def layers_within(layer: keras.Layer) -> list[keras.Layer]:
    """A layer or model, and all the layers that it calls, once each."""
    if isinstance(layer, keras.Model):
        inner = layer.layers
    elif isinstance(layer, keras.layers.Bidirectional):
        inner = [layer.forward_layer, layer.backward_layer]
    else:
        inner = [layer.layer] if isinstance(layer, keras.layers.TimeDistributed) else []
    return list(dict.fromkeys([layer, *(each for part in inner for each in layers_within(part))]))


class Tracer:
    """Takes over the calls of a model's layers for good, and runs the model with gaps in it."""

    def __init__(self, model: keras.Model) -> None:
        self._model = model
        layers = layers_within(model)
        recurrent = [layer for layer in layers if isinstance(layer, keras.layers.RNN)]
        self.is_stateful = any(layer.stateful for layer in recurrent)
        self.gaps: list[Gap] = []
        self.gap_shapes: list[tuple[int, ...]] = []  # of their results
        self._results: list[tf.Tensor] | None = None
        self._sources: list[tf.Tensor] = []
        self._state_gaps: dict[keras.Layer, list[int]] = {}
        self._reused: set[keras.Layer] = set()  # stateful layers whose state passes from use to use within a call
        self._used: set[keras.Layer] = set()
        self._unrolled_steps = 0
        for layer in layers:
            self._take_over(layer)

    def _take_over(self, layer: keras.Layer) -> None:
        if isinstance(layer, keras.layers.RNN):
            layer.call = functools.partial(self._recurrent, layer)
        elif isinstance(layer, keras.layers.Bidirectional):
            layer.call = functools.partial(_bidirectional, layer)
        elif isinstance(layer, keras.layers.TimeDistributed):
            layer.call = functools.partial(_time_distributed, layer)
        elif isinstance(layer, keras.layers.Masking):
            layer.compute_mask = lambda inputs, *_, **__: _any(_differs(inputs, layer.mask_value), -1)
            layer.call = lambda inputs: inputs * tf.cast(layer.compute_mask(inputs), tf.float32)[..., None]
        elif "Conv" in type(layer).__name__ and layer.data_format == "channels_first":
            layer.data_format = "channels_last"
            layer.call = functools.partial(_channels_moved, layer.call)
        elif isinstance(layer, Operation):
            stand_ins: dict[Any, Any] = {keras.ops.not_equal: _differs, keras.ops.any: _any}
            layer.function = stand_ins.get(layer.function, layer.function)

    def find_gaps(self, inputs: list[tf.TensorSpec]) -> None:
        """Trace the model without converting it, to fill `gaps` and `gap_shapes`."""
        for _ in range(2 if self.is_stateful else 1):  # the first time shows which layers are used twice
            tf.function(lambda *tensors: self.run(list(tensors), None), autograph=False).get_concrete_function(*inputs)

    def run(self, inputs: list[tf.Tensor], results: list[tf.Tensor] | None) -> list[tf.Tensor]:
        """Give the model's outputs, and then each gap's source. `results` has what comes out of each gap."""
        self.gaps, self.gap_shapes, self._sources, self._results = [], [], [], results
        self._state_gaps, self._used, self._unrolled_steps = {}, set(), 0
        outputs = keras.tree.flatten(self._model(inputs, training=False))
        return [*outputs, *self._sources]

    def _leave(self, gap: Gap, source: tf.Tensor, shape: tuple[int, ...]) -> tf.Tensor:
        """Leave a gap after `source`, and give its result."""
        self.gaps.append(gap)
        self.gap_shapes.append(shape)
        self._sources.append(source)
        return tf.zeros(shape) if self._results is None else self._results[len(self.gaps) - 1]

    def _recurrent(
        self, layer: keras.layers.RNN, sequences: tf.Tensor, initial_state: Any = None, mask: Any = None, **_: Any
    ) -> Any:
        if layer.stateful and layer in self._used:
            self._reused.add(layer)
        self._used.add(layer)
        mask = keras.tree.flatten(mask)[0]
        # The fused operator's state either lasts in all of a network, or in none of it.
        fits_network = layer.stateful == self.is_stateful and layer not in self._reused
        if not (_is_plain_lstm(layer) and fits_network and initial_state is None and mask is None):
            return self._unrolled(layer, sequences, initial_state, mask)
        cell = layer.cell
        with tf.init_scope():  # leaves the trace, in which variables have no values
            bias = cell.bias.numpy() if cell.use_bias else np.zeros(cell.kernel.shape[1])
            gap = LstmGap((cell.kernel.numpy().T, cell.recurrent_kernel.numpy().T, bias))
        source = tf.reverse(sequences, [_TIME]) if layer.go_backwards else sequences
        outputs = self._leave(gap, source, (1, sequences.shape[_TIME], cell.units))
        return outputs if layer.return_sequences else outputs[:, -1]

    def _first_states(self, layer: keras.layers.RNN) -> list[tf.Tensor]:
        """The states that a layer starts this use from. Those of a stateful layer come out of gaps."""
        if layer in self._state_gaps:
            return [self._sources[number] for number in self._state_gaps[layer]]
        states = [tf.zeros(state.shape) for state in keras.tree.flatten(layer.get_initial_state(1))]
        if not layer.stateful:
            return states
        numbers = self._state_gaps[layer] = [len(self.gaps) + index for index in range(len(states))]
        pairs = zip(numbers, states, strict=True)
        return [self._leave(StateGap(f"state_{number}"), state, tuple(state.shape)) for number, state in pairs]

    def _unrolled(self, layer: keras.layers.RNN, sequences: tf.Tensor, initial_state: Any, mask: Any) -> Any:
        """Call a layer's cell once for each step."""
        steps = tf.unstack(sequences, axis=_TIME)
        self._unrolled_steps += len(steps)
        if self._unrolled_steps > _MOST_UNROLLED_STEPS:
            raise InputError(
                f"Its recurrent layers have more than {_MOST_UNROLLED_STEPS} steps that must each become code, which "
                "no flash holds. Use a shorter window, pooling before those layers, or plain LSTM layers."
            )
        keeps = [None] * len(steps) if mask is None else tf.unstack(tf.cast(mask, tf.float32), axis=_TIME)
        states = self._first_states(layer) if initial_state is None else keras.tree.flatten(initial_state)
        outputs: list[tf.Tensor] = []
        for step, keep in list(zip(steps, keeps, strict=True))[:: -1 if layer.go_backwards else 1]:
            output, new_states = layer.cell.call(step, states, training=False)
            new_states = keras.tree.flatten(new_states)
            if keep is not None:  # a masked step leaves the state as it was
                earlier = 0.0 if layer.zero_output_for_mask or not outputs else outputs[-1]
                output = keep * output + (1 - keep) * earlier
                new_states = [keep * new + (1 - keep) * old for new, old in zip(new_states, states, strict=True)]
            outputs.append(output)
            states = new_states
        for number, state in zip(self._state_gaps.get(layer, ()), states, strict=False):
            self._sources[number] = state
        result = tf.stack(outputs, _TIME) if layer.return_sequences else outputs[-1]
        return (result, *states) if layer.return_state else result


def _is_plain_lstm(layer: keras.layers.RNN) -> bool:
    """Whether the fused operator computes all that this layer gives."""
    cell = layer.cell
    return (
        isinstance(cell, keras.layers.LSTMCell)
        and cell.activation is keras.activations.tanh
        and cell.recurrent_activation is keras.activations.sigmoid
        and not layer.return_state
    )


def _bidirectional(
    layer: keras.layers.Bidirectional, sequences: tf.Tensor, initial_state: Any = None, mask: Any = None, **_: Any
) -> Any:
    """Call the two directions one after the other, where Keras may run both in one loop."""
    half = len(initial_state or ()) // 2
    starts = (initial_state[:half], initial_state[half:]) if initial_state else (None, None)
    (forward, *forward_states), (backward, *backward_states) = (
        keras.tree.flatten(direction.call(sequences, start, mask))
        for direction, start in zip((layer.forward_layer, layer.backward_layer), starts, strict=True)
    )
    if layer.return_sequences:
        backward = tf.reverse(backward, [_TIME])
    merged = [_MERGES[layer.merge_mode](forward, backward)] if layer.merge_mode else [forward, backward]
    results = (*merged, *forward_states, *backward_states)
    return results if len(results) > 1 else results[0]


def _time_distributed(layer: keras.layers.TimeDistributed, inputs: tf.Tensor, mask: Any = None, **_: Any) -> tf.Tensor:
    """Apply a layer to all the steps at once if it is of a kind that can be, and else to each in turn."""
    inner, layers = layer.layer, keras.layers
    if isinstance(inner, layers.Dropout):
        return inputs
    if isinstance(inner, layers.Dense | layers.Activation | layers.ReLU | layers.LeakyReLU):
        return inner.call(inputs)
    if isinstance(inner, layers.Flatten) and inner.data_format == "channels_last":
        return tf.reshape(inputs, [1, inputs.shape[_TIME], -1])
    steps = tf.unstack(inputs, axis=_TIME)
    if mask is None or len(mask.shape) == 2:  # a mask of whole steps says nothing about what is within one
        return tf.stack([inner(step) for step in steps], _TIME)
    return type(layer).call(layer, inputs, mask=mask)


def _channels_moved(call: Callable[[tf.Tensor], tf.Tensor], inputs: tf.Tensor) -> tf.Tensor:
    """Give channels-first values to a channels-last convolution, the only kind that the converter takes."""
    return keras.ops.moveaxis(call(keras.ops.moveaxis(inputs, 1, -1)), -1, 1)


def _differs(x1: tf.Tensor, x2: Any) -> tf.Tensor:
    return tf.abs(x1 - x2) > 0


def _any(x: tf.Tensor, axis: Any = None, keepdims: bool = False) -> tf.Tensor:
    return tf.reduce_max(tf.cast(x, tf.float32), axis, keepdims) > 0
