"""The one schedule of tuning, in shares of its length, after Stan's windowed warm-up.

Metrics are estimated at the ends of windows that double in length. The search for modes follows the last window.
The rest of tuning adapts only step sizes and proposal scales.
"""

from typing import NamedTuple

WINDOW_ENDS = (0.025, 0.05, 0.1, 0.2, 0.4)


class Warmup(NamedTuple):
    """The part of tuning that one sweep covers. After tuning it is empty."""

    start: float = 1.0
    end: float = 1.0

    @property
    def ends_window(self) -> bool:
        return any(self.start < share <= self.end for share in WINDOW_ENDS)

    @property
    def searches(self) -> bool:
        """Whether this is the sweep in which modes are sought. It also ends the last window."""
        return self.start < WINDOW_ENDS[-1] <= self.end
