"""Discrete-time control barrier functions and their Boolean compositions, for any system."""

from dtcbf_ros.cbf.counterexample import find_counterexample
from dtcbf_ros.cbf.errors import ModelError
from dtcbf_ros.cbf.formula import Barrier, Formula, all_of, any_of, piecewise
from dtcbf_ros.cbf.input_set import InputSet
from dtcbf_ros.cbf.safety_filter import FilterResult, FilterStatus, SafetyFilter
from dtcbf_ros.cbf.system import SwitchedSystem, System

__all__ = [
    "Barrier",
    "FilterResult",
    "FilterStatus",
    "Formula",
    "InputSet",
    "ModelError",
    "SafetyFilter",
    "SwitchedSystem",
    "System",
    "all_of",
    "any_of",
    "find_counterexample",
    "piecewise",
]
