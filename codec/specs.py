"""The interface through which the pipeline reads specs and targets, and searches for a setting.

None of it is public.
"""

from .encoders.methods import DEFAULT_METHOD, METHODS, check_bounds_errors, idle_keys, parse_spec
from .encoders.spec import Option, Span, Spec, name_in, parse
from .rate.search import SearchGoal, find_setting
from .rate.targets import KINDS, LOSSLESS, Target, fault_with_target, one_target

__all__ = [
    "DEFAULT_METHOD",
    "KINDS",
    "LOSSLESS",
    "METHODS",
    "Option",
    "SearchGoal",
    "Span",
    "Spec",
    "Target",
    "check_bounds_errors",
    "fault_with_target",
    "find_setting",
    "idle_keys",
    "name_in",
    "one_target",
    "parse",
    "parse_spec",
]
