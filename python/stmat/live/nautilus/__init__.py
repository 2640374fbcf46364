"""An execution algorithm for NautilusTrader, which works its orders through a desk."""

from importlib.util import find_spec

if find_spec("nautilus_trader") is None:
    raise ImportError("stmat.live.nautilus needs NautilusTrader; install stmat with the extra 'nautilus'.")

import nautilus_trader

if not nautilus_trader.__version__.startswith("1."):
    raise ImportError(
        f"stmat.live.nautilus needs NautilusTrader 1.x, not {nautilus_trader.__version__}; "
        "install 'nautilus_trader>=1.221,<2'."
    )

from stmat.live.nautilus.algorithm import DeskAlgorithm

__all__ = ["DeskAlgorithm"]
