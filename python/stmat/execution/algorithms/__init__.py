"""The execution algorithms, by name. A desk, the command line and the backtest know them from here alone."""

from stmat.execution.algorithms.base import Algorithm
from stmat.execution.algorithms.close import Close
from stmat.execution.algorithms.pov import Pov
from stmat.execution.algorithms.shortfall import Shortfall
from stmat.execution.algorithms.twap import Twap
from stmat.execution.algorithms.vwap import Vwap

# The first is the default.
ALGORITHMS: dict[str, type[Algorithm]] = {kind.name: kind for kind in (Vwap, Pov, Shortfall, Twap, Close)}
