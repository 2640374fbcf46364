"""Impact models on simulated orders and on real ones: the figures in docs/accuracy.md.

    python benches/impact.py [--replications 1000]

The real orders need STMAT_DATA.
"""

import argparse

import markets
import numpy as np
import pandas as pd
import study
from designs import Floats
from stmat.execution import ImpactModel
from stmat.execution.costs.impact import even_cost_bps

TRUTH = ImpactModel(square_root=0.5, temporary=0.15)
PRESETS = {"default": ImpactModel.default(), "square root": ImpactModel.square_root_law()}
PRESETS["Almgren"] = ImpactModel.almgren_2005()


def simulated(rng: np.random.Generator, count: int, days: int) -> pd.DataFrame:
    """Simulate orders whose price risk is that of a real day, and is partly shared by each day's orders."""
    duration = np.exp(rng.uniform(np.log(0.02), 0, count))
    participation = np.exp(rng.uniform(np.log(0.005), np.log(0.3), count))
    day = rng.integers(0, days, count)
    side = np.where(rng.uniform(size=count) < rng.uniform(size=days)[day], 1, -1)
    volatility = rng.uniform(0.01, 0.04, count)
    move = 0.6 * side * rng.normal(size=days)[day] + 0.8 * rng.standard_t(6, count) * np.sqrt(4 / 6)
    cost = even_cost_bps(TRUTH, duration * participation, participation, volatility)
    table = {"date": pd.Timestamp("2026-01-01") + pd.to_timedelta(day, "D"), "daily_volume": 1.0}
    table |= {"quantity": duration * participation, "participation": participation, "volatility": volatility}
    return pd.DataFrame(table | {"arrival_bps": cost + 1e4 * volatility * np.sqrt(duration / 3) * move})


def coverage(replications: int) -> None:
    def row(count: int, days: int) -> list[str]:
        truth = [TRUTH.square_root, TRUTH.temporary]
        generators = study.generators(0, replications, count, days)
        tables = [ImpactModel.fit(simulated(rng, count, days)).summary() for rng in generators]
        covered = np.mean([(table["lower"] <= truth) & (table["upper"] >= truth) for table in tables], axis=0)
        means = np.mean([table["estimate"] for table in tables], axis=0)
        return [f"{count} on {days} days", *map("{:.1%}".format, covered), *map("{:.3f}".format, means)]

    heading = ["orders", "coverage: square_root", "temporary", "mean: square_root", "temporary"]
    study.show(
        "95% intervals on simulated orders",
        heading,
        (row(*size) for size in ((500, 20), (5000, 100), (20_000, 250))),
    )


def real() -> None:
    orders = pd.read_parquet(markets.folder() / "metaorders" / "nepse.parquet")
    side = np.where(orders["side"] == "buy", 1, -1)
    orders["arrival_bps"] = 1e4 * side * (orders["average_price"] / orders["arrival"] - 1)
    orders["participation"] = orders["quantity"] / orders["interval_volume"]
    is_early = pd.to_datetime(orders["date"]) < "2025"
    later = orders[~is_early]
    fit = ImpactModel.fit(orders[is_early])
    print(
        f"\n{is_early.sum():,} earlier orders and {len(later):,} later ones\n{fit.summary()}\n{fit.by_size}"
    )
    size = (later["quantity"] / later["daily_volume"]).to_numpy()
    participation = later["participation"].to_numpy()
    volatility = later["volatility"].to_numpy()

    def losses(model: ImpactModel) -> Floats:
        errors = later["arrival_bps"].to_numpy() - even_cost_bps(model, size, participation, volatility)
        return np.asarray((errors / volatility) ** 2)

    def row(name: str, model: ImpactModel) -> list[str]:
        excess = pd.Series(losses(model) - losses(fit)).groupby(later["date"].to_numpy()).sum()
        error = excess.std() * np.sqrt(len(excess)) / losses(ImpactModel()).sum()
        return [name, f"{losses(model).sum() / losses(ImpactModel()).sum():.3f}", f"{error:.3f}"]

    heading = ["model", "squared error over that of 0", "standard error of its gap to the fit"]
    study.show("On the later days", heading, (row(*item) for item in ({"fitted": fit} | PRESETS).items()))


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--replications", type=int, default=1000)
    arguments = options.parse_args()
    study.expect_warnings()
    coverage(arguments.replications)
    real()
