"""The inner loops of a tick. `plain` defines them, and `kernel.cpp` repeats them where it was compiled.

On arrays this small, numpy takes longer to start on a call than to do its arithmetic.
Arrays must be C-contiguous and of float64.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dtcbf_ros.kernel import plain

if TYPE_CHECKING:
    chosen = plain
else:
    try:
        chosen = import_module("dtcbf_ros._kernel")
    except ImportError:
        chosen = plain

clamp, yield_to, exceeds = chosen.clamp, chosen.yield_to, chosen.exceeds
pull, nearest = chosen.pull, chosen.nearest
columns, in_order, extremes = chosen.columns, chosen.in_order, chosen.extremes
value_at, interpolate, ramps = chosen.value_at, chosen.interpolate, chosen.ramps
product, advance, blend = chosen.product, chosen.advance, chosen.blend
largest, steepest, edges = chosen.largest, chosen.steepest, chosen.edges
exponential, powers, kalman = chosen.exponential, chosen.powers, chosen.kalman
