"""Training an architecture in PyTorch, and quantising it."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np
import torch
from sklearn.metrics import f1_score
from torch import Tensor

from hartool.data.windows import Windows
from hartool.models.augment import augment, find_mirror
from hartool.models.base import Fitted, Task
from hartool.models.networks.convert import convert
from hartool.models.networks.layers import Architecture
from hartool.models.networks.muon import Muon
from hartool.models.networks.network_model import NetworkModel, input_scaling
from hartool.models.networks.normalisation import (
    HIGHEST_INPUT,
    LOWEST_INPUT,
    STEPS_PER_UNIT,
    Normalisation,
    fit_normalisation,
)
from hartool.models.networks.torch_network import TorchNetwork
from hartool.models.retiming import retimed

_BATCH = 64
_BATCHES_AT_ONCE = 8  # that are augmented together, which is quicker
_LEARNING_RATE = 1e-2  # at the peak of its one cycle
_MIN_CYCLE_STEPS = 10  # a shorter cycle has no room to rise and fall
_WEIGHT_DECAY = 0.05
_WEIGHT_DECAY_WITH_MUON = 0.2
_WEIGHT_DECAY_TO_REJECT = 0.6  # or the network learns the made-up examples, and little about real strangers
_LABEL_SMOOTHING = 0.1
_MAX_LSTM_GRADIENT = 1  # as a norm

_CALIBRATION_WINDOWS = 400
_CHECKED_WINDOWS = 1000
INT8_ALLOWANCE = 0.01  # of macro F1 on training windows, beyond which the network is fine-tuned as int8
_FINE_TUNING_RATE = 1e-3
_FINE_TUNING_DIVISOR = 5  # of the number of steps


@contextlib.contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Make PyTorch give the same numbers each time, and put its settings back afterwards.

    It gets one thread, because sums split among threads round differently. These networks are too small to gain from
    more.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def _batches(task: Task[object], normalisation: Normalisation, steps: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Draw windows by their weights, and augment them. Yields the inputs and the labels of each step."""
    random = np.random.default_rng(task.seed)
    mirror = find_mirror(task.windows)
    drawn = random.choice(len(task.windows), steps * _BATCH, p=task.chances)
    at_once = _BATCH * _BATCHES_AT_ONCE
    for first in range(0, len(drawn), at_once):
        counts, labels = retimed(task.windows, drawn[first : first + at_once], random)
        inputs = normalisation.bounded(augment(normalisation.scaled(counts), task.windows.signal, random, mirror))
        rounded = (inputs * STEPS_PER_UNIT).round() / STEPS_PER_UNIT  # as the device's input is
        yield from zip(rounded.split(_BATCH), torch.from_numpy(labels).long().split(_BATCH), strict=True)


def _optimizers(network: TorchNetwork, rejects: bool, with_muon: bool) -> tuple[torch.optim.AdamW, Muon]:
    """Divide a network's parameters between AdamW and Muon, which takes the hidden layers' weights or nothing.

    A network that rejects is left to AdamW, because its heavy decay was chosen for that.
    """
    hidden: list[Tensor] = []
    decay = _WEIGHT_DECAY
    if rejects:
        decay = _WEIGHT_DECAY_TO_REJECT
    elif with_muon:
        decay = _WEIGHT_DECAY_WITH_MUON
        hidden = [weights for weights in network.parts[:-1].parameters() if weights.ndim > 1]
    others = [each for each in network.parameters() if all(each is not weights for weights in hidden)]
    return torch.optim.AdamW(others, weight_decay=decay, fused=True), Muon(hidden, decay)


def _train(
    network: TorchNetwork, task: Task[object], normalisation: Normalisation, steps: int, rate: float, with_muon: bool
) -> None:
    """Train a network in place."""
    optimizer, muon = _optimizers(network, task.rejects, with_muon)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=max(steps, _MIN_CYCLE_STEPS))
    # Whatever the loss adds to a class's logit, the network learns to leave out of it.
    excess = torch.tensor(task.excess_favour or [0.0], dtype=torch.float32)
    network.train()
    for step, (inputs, labels) in enumerate(_batches(task, normalisation, steps)):
        loss = torch.nn.functional.cross_entropy(network(inputs) + excess, labels, label_smoothing=_LABEL_SMOOTHING)
        network.zero_grad()
        loss.backward()
        if network.last_hidden is not None:
            torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_LSTM_GRADIENT)
        muon.step(optimizer.param_groups[0]["lr"])
        optimizer.step()
        schedule.step()
        task.progress(step + 1, steps)
    network.eval()


def _fine_tuned(
    network: TorchNetwork, task: Task[object], normalisation: Normalisation, calibration: Tensor, steps: int
) -> TorchNetwork:
    """Copy a network that was trained for `steps`, and train the copy a little more while it runs as int8."""
    with _repeatable(task.seed):
        tuned = copy.deepcopy(network)
        tuned.calibrate(calibration)
        fewer_steps = max(steps // _FINE_TUNING_DIVISOR, _MIN_CYCLE_STEPS)
        _train(tuned, task, normalisation, fewer_steps, _FINE_TUNING_RATE, with_muon=False)
    return tuned


def _deployed(network: TorchNetwork, normalisation: Normalisation, calibration: Tensor) -> NetworkModel:
    """Quantise a network, and the scaling of its input."""
    tflite = convert(network, calibration)
    scaling = input_scaling(tflite, normalisation.centres, normalisation.scales, normalisation.boosts)
    return NetworkModel(tflite, scaling)


def _macro_f1(windows: Windows, labels: np.ndarray) -> float:
    return float(f1_score(windows.labels, labels, average="macro"))


def _int8_f1(model: NetworkModel, windows: Windows) -> float:
    return _macro_f1(windows, model.scores(model.features(windows)).argmax(axis=1))


def fit_network(task: Task[object], architecture: Architecture, steps: int, with_muon: bool = False) -> Fitted:
    """Train a network and quantise it. If that costs accuracy, fine-tune it as int8, and keep the better of the two."""
    normalisation = fit_normalisation(task.windows)
    calibration = normalisation.inputs(task.windows.spread(_CALIBRATION_WINDOWS))
    # With both ends among the examples, the converter gives the input its whole range.
    calibration[0, 0, :2] = torch.tensor([LOWEST_INPUT, HIGHEST_INPUT])
    with _repeatable(task.seed):
        network = TorchNetwork(architecture, task.classes, example=calibration[:2])
        _train(network, task, normalisation, steps, _LEARNING_RATE, with_muon)

    def float_labels(windows: Windows) -> np.ndarray:
        with torch.no_grad(), _repeatable(task.seed):
            labels = [network(normalisation.inputs(batch)).argmax(1).numpy() for batch in windows.batches()]
        return np.concatenate(labels)

    model = _deployed(network, normalisation, calibration)
    checked = task.windows.spread(_CHECKED_WINDOWS)
    int8_f1 = _int8_f1(model, checked)
    if _macro_f1(checked, float_labels(checked)) - int8_f1 > INT8_ALLOWANCE:
        tuned = _fine_tuned(network, task, normalisation, calibration, steps)
        tuned_model = _deployed(tuned, normalisation, calibration)
        if _int8_f1(tuned_model, checked) > int8_f1:
            model = tuned_model
    return Fitted(model, float_labels)
