"""The choices that Optuna makes for one trial."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import optuna

from hartool.dsp.features import SETS
from hartool.models.catalogue import OPTIONS, find_kind
from hartool.study.settings import Settings
from hartool.tuning.trials import Trial

# Searched on a logarithmic scale, for each model that takes them.
_RANGES = {
    "trees": (2, 60),
    "leaves": (6, 200),
    "depth": (3, 20),
    "neurons": (6, 96),
    "vectors": (12, 256),
    "neighbours": (1, 9),
    "cost": (0.03, 100),
    "width": (0.15, 1.5),
}
_FEATURES = (*SETS["default"], "median", "iqr", "dominant_frequency")
_NETWORK_STEPS = 1000  # a third of the default's time, for most of its accuracy


@dataclass(frozen=True)
class Space:
    """The options that a model's settings hold are not searched."""

    models: Mapping[str, Settings]
    sensors: Mapping[str, tuple[str, ...]]
    windows: Sequence[str | int]
    rates_hz: Sequence[float | None]
    overlaps: Sequence[float]

    def starts(self) -> list[dict[str, Any]]:
        """Each model at its default size, and then small, so that a search begins on both sides of most budgets."""
        points = []
        for shrink, features in ((1, SETS["default"]), (3, SETS["basic"])):
            for model in self.models:
                defaults = find_kind(model).options
                point = {"model": model, "sensor": next(iter(self.sensors)), "window": self.windows[0]}
                point |= {name: name in features for name in _FEATURES}
                for name in (name for name in _RANGES if name in defaults):
                    smaller = defaults[name] / (1 if name in ("cost", "depth", "neighbours") else shrink)
                    point[f"{model}.{name}"] = OPTIONS[name].kind(max(_RANGES[name][0], smaller))
                points.append(point)
        return points

    def suggest(self, asked: optuna.Trial) -> Trial:
        def choose(name: str, choices: Sequence[Any]) -> Any:
            return asked.suggest_categorical(name, list(choices))

        base, title = self.models[choose("model", list(self.models))], choose("sensor", list(self.sensors))
        kind, options = find_kind(base.model), dict(base.options)
        free = [name for name in kind.options if name not in options]
        for name in (name for name in free if name in _RANGES):
            label, (low, high) = f"{base.model}.{name}", _RANGES[name]
            if OPTIONS[name].kind is int:
                options[name] = asked.suggest_int(label, int(low), int(high), log=True)
            else:
                options[name] = float(f"{asked.suggest_float(label, low, high, log=True):.2g}")
        if "features" in free:
            options["features"] = tuple(name for name in _FEATURES if choose(name, (True, False))) or ("mean",)
        if "steps" in free:
            options["steps"] = _NETWORK_STEPS
        settings = dataclasses.replace(
            base,
            window=choose("window", self.windows),
            rate_hz=choose("rate", self.rates_hz),
            overlap=choose("overlap", self.overlaps),
            options=options,
        )
        return Trial(title, self.sensors[title], settings)
