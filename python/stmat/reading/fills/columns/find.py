"""Giving each role its column, in an order that lets one choice inform the next."""

from stmat.reading.fills.columns.amounts import choose_fees, choose_price, choose_quantity
from stmat.reading.fills.columns.labels import choose_ids, choose_side, choose_symbol
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.stamps import choose_times
from stmat.reading.fills.columns.survey import Survey

# The roles that need only the best column under their name.
_PLAIN_ROLES = (
    *("order", "original", "account", "currency", "fee currency", "commission type", "liquidity", "effect"),
    *("suffix", "strike", "expiry", "right", "zone", "arrival", "start", "end", "arrival price"),
)


def find_layout(survey: Survey, given: dict[str, list[int]]) -> FillLayout:
    """Return the roles of a table's columns. Those that the caller has ``given`` are never changed."""
    survey.given = {position for own in given.values() for position in own}
    positions = {role: own[0] for role, own in given.items() if own and role != "fee"}
    layout = FillLayout(survey, positions, set(given), given.get("fee", []))
    for role in _PLAIN_ROLES:
        layout.choose(role, role, survey.named(role)[:1])
    choose_quantity(layout)
    choose_price(layout)
    choose_symbol(layout)
    choose_ids(layout)
    choose_times(layout)
    choose_side(layout)
    choose_fees(layout)
    return layout
