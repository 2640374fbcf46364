"""The flag ``--impact``."""

from stmat.execution import ImpactModel
from stmat.execution.costs.impact import COEFFICIENTS

PRESETS = {
    "default": ImpactModel.default,
    "square-root": ImpactModel.square_root_law,
    "almgren": ImpactModel.almgren_2005,
}


def impact_model(text: str) -> ImpactModel:
    if text in PRESETS:
        return PRESETS[text]()
    try:
        pairs = (item.split("=") for item in text.split(","))
        return ImpactModel(**{name.strip().replace("-", "_"): float(value) for name, value in pairs})
    except (TypeError, ValueError):
        raise ValueError(
            f"--impact must be {' or '.join(PRESETS)}, or values of at least 0 for any of "
            f"{', '.join(COEFFICIENTS)}, as in square_root=0.5,permanent=0.1; not {text!r}."
        ) from None
