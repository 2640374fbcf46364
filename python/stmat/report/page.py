"""The report: one page that needs no other file and runs no script."""

from importlib import resources

from stmat._base.version import version
from stmat._base.wording import count
from stmat.evaluation.findings import Findings
from stmat.evaluation.orders import STATIC_DAYS
from stmat.evaluation.result import BacktestResult, findings_of, record_of
from stmat.evaluation.scores.pov_error import MINUTES_IN
from stmat.evaluation.text import display, verdict
from stmat.report import extra, figures, grids, kind_section

_METHODS = {
    "sma": "a moving average of up to 22 days",
    "adj_sma": "a moving average of up to 22 days, scaled by the day so far",
    "mar": "a matrix autoregression on the day before",
    "adj_mar": "a matrix autoregression on the day before, scaled by the day so far",
    "yw": "the paper's banded spatio-temporal model, by Yule-Walker",
    "known_yw": "the paper's model with known weight matrices",
    "ls": "the banded spatio-temporal model, by least squares",
    "kalman": "a Kalman filter of each symbol's daily level and intraday component",
    "blend": "the Kalman level, corrected by prices, other symbols and the kind of day",
}


def filled(template: str, **values: object) -> str:
    """Fill a template. Every value is escaped, unless the template says otherwise."""
    jinja = extra.load("jinja2")
    folder = resources.files("stmat.report")
    environment = jinja.Environment(
        loader=jinja.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja.StrictUndefined,
        trim_blocks=True,
    )
    return str(environment.get_template(template).render(version=version(), **values))


def render(result: BacktestResult, title: str | None) -> str:
    extra.require_all()
    findings = findings_of(result)
    quality = record_of(result).panel.quality
    return filled(
        "page.html",
        title=title or "Intraday volume backtest",
        scope=verdict.scope(record_of(result)),
        source=quality.source,
        headline=verdict.headline(findings),
        evidence=verdict.evidence(findings),
        loss=verdict.LOSS_NAMES[findings.loss],
        has_prices=record_of(result).has_prices,
        summary=grids.summary(result),
        caveats=verdict.caveats(findings),
        pictures=figures.pictures(result),
        tables=list(grids.tables(result)),
        costs=_costs(findings) if findings.record.shows_costs else None,
        kinds=kind_section.section(result),
        symbols=_symbols_shown(result),
        data_warnings=quality.warnings,
        quality=quality._repr_html_(),
        settings=_settings(result),
    )


def _costs(findings: Findings) -> tuple[str, grids.Grid]:
    return display.costs_title(findings), grids.of_texts(display.shown_costs(findings), "order")


def _symbols_shown(result: BacktestResult) -> str:
    total = result.panel.shape[2]
    if total <= grids.MOST_SYMBOLS:
        return f"Each of the {total} symbols"
    return f"The {grids.MOST_SYMBOLS} most traded of {total:,} symbols (the CSV tables have all)"


def _settings(result: BacktestResult) -> list[tuple[str, str]]:
    record = record_of(result)
    order = record.order
    session = record.session
    refitted = "before every open" if record.refit == 1 else f"every {record.refit} days"
    limit = f"for {100 * order.size:g}% of the mean daily volume of the last {STATIC_DAYS} days, "
    limit += "with no cap" if order.cap is None else f"at most {100 * order.cap:g}% of any bucket"
    start = session.describe(slice(session.after_open(MINUTES_IN), session.count))
    return [
        ("Forecasts", f"the {record.target!r} target, one bucket ahead, refitted {refitted}"),
        ("VWAP order", f"{session.describe(order.span)}, with {order.pacing} pacing, {limit}"),
        ("POV order", f"{start}, for 5% of the day's volume, its last bucket counted pro rata"),
        *((name, _method(result, name, window)) for name, window in record.windows.items()),
    ]


def _method(result: BacktestResult, name: str, window: int) -> str:
    built_in = record_of(result).built_ins.get(name)
    if built_in is None:
        return f"your own forecaster; sees the last {count(window, 'day')}"
    band = "" if built_in.bandwidth is None else f", bandwidth {built_in.bandwidth}"
    return f"{_METHODS[built_in.method]}{band}; sees the last {count(window, 'day')}"
