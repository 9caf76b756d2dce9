"""Checks that a sampler is right, for the library's nodes and for your own.

All raise AssertionError, so they can be called straight from a test. Use them on a network of a few vertices.
"""

from .both import check_sampler
from .calibration import check_calibration
from .conditionals import check_conditional, check_conditionals
from .geweke import check_geweke
from .tempering import check_tempering

__all__ = [
    "check_calibration",
    "check_conditional",
    "check_conditionals",
    "check_geweke",
    "check_sampler",
    "check_tempering",
]
