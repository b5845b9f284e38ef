"""Training an architecture in PyTorch, and quantising it."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from hartool.data.windows import Windows
from hartool.models.augment import augment
from hartool.models.base import Fitted, Task
from hartool.models.network_model import NetworkModel, input_scaling
from hartool.models.networks.layers import Architecture, TorchNetwork
from hartool.quantize.convert import convert

_BATCH = 64
_CALIBRATION_WINDOWS = 400
_STEPS_PER_UNIT = 32  # of the int8 input, which so spans 4 times the signal's typical size
_LOW, _HIGH = -128 / _STEPS_PER_UNIT, 127 / _STEPS_PER_UNIT


@dataclass(frozen=True)
class _Normalisation:
    """One scale for all the channels of a kind. A vector in space is not centred, so that it can still be rotated."""

    centres: np.ndarray
    scales: np.ndarray

    def __call__(self, windows: Windows) -> np.ndarray:
        return np.ascontiguousarray(((windows.array() - self.centres) / self.scales).transpose(0, 2, 1), np.float32)


def _fit_normalisation(windows: Windows) -> _Normalisation:
    signal = windows.signal
    samples = windows.spread(2000).array().reshape(-1, len(signal.channels)).astype(np.float64)
    centres = samples.mean(axis=0)
    centres[[index for triad in signal.triads() for index in triad]] = 0
    powers, kinds = ((samples - centres) ** 2).mean(axis=0), np.array([channel.kind for channel in signal.channels])
    scales = np.array([max(1.0, float(np.sqrt(powers[kinds == kind].mean()))) for kind in kinds])
    return _Normalisation(centres.astype(np.float32), scales.astype(np.float32))


@contextlib.contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """One thread, because sums split among threads round differently.

    These networks are too small to gain from more.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def _train(network: TorchNetwork, task: Task, normalise: _Normalisation) -> None:
    steps, random = task.options["steps"], np.random.default_rng(task.seed)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=max(steps, 10))
    network.train()
    for step, chosen in enumerate(
        random.choice(len(task.windows), (steps, _BATCH), p=task.weights / task.weights.sum())
    ):
        batch = task.windows[chosen]
        x = torch.from_numpy(augment(normalise(batch), batch.signal, random))
        x = ((x * _STEPS_PER_UNIT).round() / _STEPS_PER_UNIT).clamp(_LOW, _HIGH)
        loss = torch.nn.functional.cross_entropy(network(x), torch.from_numpy(batch.labels), label_smoothing=0.1)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
        task.progress(step + 1, steps)
    network.eval()


def fit_network(task: Task, architecture: Architecture) -> Fitted:
    normalise = _fit_normalisation(task.windows)
    calibration = normalise(task.windows.spread(_CALIBRATION_WINDOWS)).clip(_LOW, _HIGH)
    calibration[0, 0, :2] = _LOW, _HIGH  # so that the converter gives the input the range it was trained with
    with _repeatable(task.seed):
        network = TorchNetwork(architecture, task.classes, torch.from_numpy(calibration[:2]))
        _train(network, task, normalise)

    def float_labels(windows: Windows) -> np.ndarray:
        with torch.no_grad(), _repeatable(task.seed):
            batches = (torch.from_numpy(normalise(batch).clip(_LOW, _HIGH)) for batch in windows.batches())
            return np.concatenate([network(batch).argmax(1).numpy() for batch in batches])

    tflite = convert(network, calibration)
    return Fitted(NetworkModel(tflite, input_scaling(tflite, normalise.centres, normalise.scales)), float_labels)
