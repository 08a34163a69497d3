"""Mode, park-and-ride and route choice as one convex equilibrium, for AequilibraE projects.

The names listed here are the public interface. Everything in the submodules is private.
"""

from .assignment import Assignment
from .comparison import Comparison, compare
from .core.layer import Layer
from .core.routes.rules import EfficientRoutes, Walks
from .core.solve import Result, solve
from .errors import ConvergenceWarning, InputError, InputWarning, SaveError
from .model.file import Model
from .runs import assign, run
from .tntp import read_tntp_network, read_tntp_trips
from .version import __version__

__all__ = [
    "Assignment",
    "Comparison",
    "ConvergenceWarning",
    "EfficientRoutes",
    "InputError",
    "InputWarning",
    "Layer",
    "Model",
    "Result",
    "SaveError",
    "Walks",
    "__version__",
    "assign",
    "compare",
    "read_tntp_network",
    "read_tntp_trips",
    "run",
    "solve",
]
