"""A rule reasoner for RDF and OWL, in process or on Spark."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sorites.errors import InputError, LimitError, OutputError, RuleError, SoritesError, SparkError, UsageError

if TYPE_CHECKING:
    from sorites.pipelines.classify import Classification, classify
    from sorites.pipelines.infer import Inference, infer
    from sorites.pipelines.result import Result
    from sorites.pipelines.update import update

__version__ = "0.1.0"
__all__ = [
    "Classification",
    "Inference",
    "InputError",
    "LimitError",
    "OutputError",
    "Result",
    "RuleError",
    "SoritesError",
    "SparkError",
    "UsageError",
    "classify",
    "infer",
    "update",
]

# Imported on first use, so that Spark's workers and `sorites --help` load only what they need.
_MODULES = {
    "Classification": "classify",
    "Inference": "infer",
    "Result": "result",
    "classify": "classify",
    "infer": "infer",
    "update": "update",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sorites' has no attribute {name!r}")
    return getattr(import_module(f"sorites.pipelines.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
