"""The compiled kernels, as the rest of the package sees them."""

from stmat._core import (
    Moments,
    apply,
    ensure_room,
    fit_mar,
    frames,
    standardise,
    substitute,
)

__all__ = ["Moments", "apply", "ensure_room", "fit_mar", "frames", "standardise", "substitute"]
