"""Populations of thermostatic loads: their control, capacity and value (Mathieu, 2012)."""

from blbench.tcl.exporting import export
from blbench.tcl.result import Result
from blbench.tcl.sizing import capacity
from blbench.tcl.tracking import track
from blbench.tcl.valuing import value

__all__ = ["Result", "capacity", "export", "track", "value"]
