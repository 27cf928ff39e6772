"""Discrete-time control barrier functions and their Boolean compositions, for any system."""

from dtcbf_ros.cbf.backup.checker import check_certificate
from dtcbf_ros.cbf.backup.filter import BackupFilter
from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem
from dtcbf_ros.cbf.counterexample import find_counterexample
from dtcbf_ros.cbf.errors import ModelError
from dtcbf_ros.cbf.formula import Barrier, Formula, all_of, any_of, piecewise
from dtcbf_ros.cbf.input_set import InputSet
from dtcbf_ros.cbf.safety_filter import FilterResult, FilterStatus, SafetyFilter
from dtcbf_ros.cbf.system import SwitchedSystem, System

__all__ = [
    "Backup",
    "BackupFilter",
    "Barrier",
    "DelayedSystem",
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
    "check_certificate",
    "find_counterexample",
    "piecewise",
]
