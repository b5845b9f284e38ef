"""From a trained PyTorch network to a full-int8 .tflite, through TensorFlow's converter."""

import contextlib
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from hartool.models.networks.layers import TorchNetwork
from hartool.quantize.flatbuffer import read_tflite, write_tflite


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """TensorFlow logs straight to the process's error stream."""
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile("w") as log, warnings.catch_warnings(), contextlib.redirect_stderr(log):
        warnings.simplefilter("ignore")
        os.dup2(log.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


with _silenced():
    import tensorflow as tf

    tf.get_logger().disabled = True
    tf.get_logger().handlers.clear()


class _TensorFlowLayers:
    """Tensors are [1][1][time][channels]: written as 2D operators, with a fixed batch, the converter adds no others."""

    def __init__(self, network: TorchNetwork) -> None:
        self._parts: Iterator[Any] = iter(network.parts)

    def rows(self, x: tf.Tensor) -> int:
        return int(x.shape[2])

    def conv(
        self, x: tf.Tensor, filters: int, taps: int, stride: int = 1, same: bool = False, relu: bool = True
    ) -> tf.Tensor:
        weights, biases = next(self._parts).arrays()
        y = tf.nn.bias_add(tf.nn.conv2d(x, weights.T[None], [1, stride], "SAME" if same else "VALID"), biases)
        return tf.nn.relu(y) if relu else y

    def mean(self, x: tf.Tensor) -> tf.Tensor:
        return tf.reduce_mean(x, [1, 2])

    def dense(self, x: tf.Tensor, units: int, relu: bool = False) -> tf.Tensor:
        layer = next(self._parts)
        y = tf.nn.bias_add(tf.matmul(x, layer.weight.detach().numpy().T), layer.bias.detach().numpy())
        return tf.nn.relu(y) if relu else y


def convert(network: TorchNetwork, calibration: np.ndarray) -> bytes:
    """`calibration` is [windows][channels][time]. The model ends in a softmax."""
    inputs = np.ascontiguousarray(calibration.transpose(0, 2, 1)[:, None, None])

    def forward(x: tf.Tensor) -> tf.Tensor:
        layers = _TensorFlowLayers(network)
        return tf.nn.softmax(layers.dense(network.architecture(layers, x), network.classes))

    with _silenced():
        function = tf.function(forward, autograph=False).get_concrete_function(tf.TensorSpec(inputs.shape[1:]))
        converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: ([window] for window in inputs)
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = converter.inference_output_type = tf.int8
        # Written again without names and metadata, which cost flash and differ from run to run.
        return write_tflite(read_tflite(converter.convert()))
