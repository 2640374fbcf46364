"""A log of FIX messages as a table of its reports, with each field under the name that FIX gives it."""

import re

import pyarrow as pa

from stmat.exceptions import BarsError
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table

# Where two tags share a name, the first that a message has is taken.
_TAGS = {
    "TransactTime": "60 122 52",
    "Symbol": "55 48",
    "SymbolSfx": "65",
    "Side": "54",
    "LastQty": "32",
    "LastPx": "31",
    "CumQty": "14",
    "AvgPx": "6",
    "OrderQty": "38",
    "LimitPx": "44",
    "OrderID": "37 11",
    "ClOrdID": "11",
    "ExecID": "17 571",
    "ExecRefID": "19 572",
    "ExecType": "150",
    "ExecTransType": "20",
    "TradeReportTransType": "487",
    "MultiLegReportingType": "442",
    "OrdStatus": "39",
    "Commission": "12",
    "CommType": "13",
    "CommCurrency": "479",
    "Currency": "15",
    "Account": "1",
    "LastMkt": "30",
    "LastLiquidityInd": "851",
    "MaturityMonthYear": "200",
    "PutOrCall": "201",
    "StrikePrice": "202",
    "SenderCompID": "49",
}
# Execution reports and trade capture reports.
_REPORTS = ("8", "AE")
_FEE_TAG = "137"
_ABSENT = ("", "[N/A]", "NONE")
_BEGINNING = re.compile(r"(?<!\d)8=FIXT?\.\d\.\d(\^A|<SOH>|\\x01|\\u0001|[^\w\r\n]) ?(?=\d+=)")


def is_fix(text: str) -> bool:
    """Return whether the text is a log of FIX messages."""
    return _BEGINNING.search(text, 0, 1 << 16) is not None


def fix_table(name: str, text: str, notes: Notes) -> Table:
    """Return a row for each execution report and trade capture report, and count the other messages."""
    messages = [
        (number, _fields(message, separator))
        for number, line in enumerate(text.split("\n"), 1)
        for separator, message in _messages(line)
    ]
    has_checksums = any("10" in fields for _, fields in messages)
    reports = [(number, fields) for number, fields in messages if fields.get("35") in _REPORTS]
    notes.tally(
        "dropped", len(messages) - len(reports), "FIX message", "with no report of an order or a trade."
    )
    for number, fields in reports:
        if has_checksums and "10" not in fields:
            raise BarsError(f"{name}, line {number}: the message is cut short; complete or remove it.")
        if fields.get("552", "1") != "1":
            raise BarsError(
                f"{name}, line {number}: the report has both sides of the trade; export your own side alone."
            )
    columns = {heading: [_first(fields, tags) for _, fields in reports] for heading, tags in _TAGS.items()}
    fee_tags = sorted({tag for _, fields in reports for tag in fields if tag.startswith(f"{_FEE_TAG}.")})
    columns |= {f"MiscFee{tag[4:]}": [fields.get(tag, "") for _, fields in reports] for tag in fee_tags}
    used = {heading: cells for heading, cells in columns.items() if any(cells)}
    cells = tuple(pa.array(column, pa.string()) for column in used.values())
    return Table(name, tuple(used), cells, lambda row: f"line {reports[row][0]}", decimal=".")


def _messages(line: str) -> list[tuple[str, str]]:
    """Return the separator and the fields of each message in a line, which may begin with a logger's text."""
    parts = _BEGINNING.split(line)
    return list(zip(parts[1::2], parts[2::2], strict=True))


def _fields(message: str, separator: str) -> dict[str, str]:
    """Return the first value of each tag. Every fee is kept, as 137.1, 137.2 and so on."""
    fields: dict[str, str] = {}
    fees = 0
    for pair in message.split(separator):
        tag, _, value = pair.strip().partition("=")
        if tag == _FEE_TAG:
            fees += 1
            tag = f"{_FEE_TAG}.{fees}"
        fields.setdefault(tag, value)
    return fields


def _first(fields: dict[str, str], tags: str) -> str:
    return next((fields[tag] for tag in tags.split() if fields.get(tag, "") not in _ABSENT), "")
