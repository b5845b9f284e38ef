"""The public Python interface, which mirrors the commands. Reach it as `hartool.load`, `hartool.train` and so on."""

from hartool.adoption.adopt import Adoption, adopt
from hartool.adoption.options import AdoptOptions
from hartool.bundling.build import TflmBuild
from hartool.bundling.bundle import ExportOptions, export
from hartool.bundling.package import differences, package
from hartool.bundling.replay import replay
from hartool.data.load import load
from hartool.data.other import with_other
from hartool.data.recording import Dataset
from hartool.models.model import Model
from hartool.models.store import load_model, save_model
from hartool.sensing.check import SensorCheck, check_sensor
from hartool.training.evaluation import Evaluation
from hartool.training.fitting import Training, evaluate, refit, train
from hartool.training.predict import Prediction, predict
from hartool.training.recipes import load_recipe
from hartool.training.settings import Settings
from hartool.tuning.axes import Axes
from hartool.tuning.search import Goal, Search, search
from hartool.tuning.sweep import Sweep, sweep
from hartool.tuning.workers import Parallelism, Running
from hartool_hil.bundle import Bundle, load_bundle
from hartool_hil.connect import Connection
from hartool_hil.gate import Budgets, save_baseline
from hartool_hil.report import Report
from hartool_hil.session import ReplayOptions
from hartool_targets.errors import BoardError, CheckFailed, HartoolError, InputError, SetupError

__all__ = [
    "AdoptOptions",
    "Adoption",
    "Axes",
    "BoardError",
    "Budgets",
    "Bundle",
    "CheckFailed",
    "Connection",
    "Dataset",
    "Evaluation",
    "ExportOptions",
    "Goal",
    "HartoolError",
    "InputError",
    "Model",
    "Parallelism",
    "Prediction",
    "ReplayOptions",
    "Report",
    "Running",
    "Search",
    "SensorCheck",
    "Settings",
    "SetupError",
    "Sweep",
    "TflmBuild",
    "Training",
    "adopt",
    "check_sensor",
    "differences",
    "evaluate",
    "export",
    "load",
    "load_bundle",
    "load_model",
    "load_recipe",
    "package",
    "predict",
    "refit",
    "replay",
    "save_baseline",
    "save_model",
    "search",
    "sweep",
    "train",
    "with_other",
]
