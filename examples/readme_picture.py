"""Draw docs/forecast.png from a simulated market: python examples/readme_picture.py"""

from pathlib import Path

import stmat

panel = stmat.simulate_market(days=61, buckets=39)
model = stmat.VolumeForecaster("blend").fit(panel[:-1])
ax = stmat.plot.forecast(model, panel[-1:], now="13:00")
ax.set_title("One day of a simulated stock, as forecast at 13:00", loc="left", fontsize=11)
ax.figure.savefig(Path(__file__).parents[1] / "docs" / "forecast.png", dpi=130)
