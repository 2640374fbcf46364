"""What stmat knows of each exchange beyond exchange_calendars, in the fields of :class:`stmat.Exchange`.

Each fact has its source beside it. "Unconfirmed" marks what no source at hand confirms, and such a cut-off is
set early. An auction's window runs on to ten minutes after the close, for late reports and extensions, unless
other trading begins sooner. tests/market/test_published_dates.py holds the published dates behind the rules.
"""

import datetime
from typing import Any

Fields = dict[str, Any]

# Exchanges that exchange_calendars does not list by themselves, and the one whose sessions they share.
SHARED_SESSIONS = {"XNAS": "XNYS", "XNSE": "XBOM", "XSHE": "XSHG"}
ALIASES = {"NASDAQ": "XNAS", "NSE": "XNSE", "SZSE": "XSHE"}

_QUARTERLY = [3, 6, 9, 12]
_QUARTERLY_THIRD_FRIDAY = {"day": "third Friday", "months": _QUARTERLY}

EVERY_MARKET: Fields = {
    "rules": {
        "month_start": {"day": "first day", "holiday": "next"},
        "month_end": "last day",
        "quarter_end": {"day": "last day", "months": _QUARTERLY},
        "index_review": {
            "day": "last day",
            "months": [2, 5, 8, 11],
            # MSCI's announcements, and for 2027 its schedule of August 2026. Unconfirmed: 27 May 2021,
            # which shows in the closing volume of US stocks.
            "dates": [
                *("2019-05-28", "2019-08-27", "2019-11-26", "2021-05-27"),
                *("2024-11-25", "2025-08-26", "2025-11-24", "2027-05-27"),
            ],
        },
    }
}
# Where no rule gives an exchange's expiries: the dates that most markets use, under names that claim nothing.
WITHOUT_EXPIRIES: Fields = {
    "rules": {"third_friday": "third Friday", "quarterly_third_friday": _QUARTERLY_THIRD_FRIDAY}
}

_THIRD_FRIDAY = {"expiry": "third Friday"}
# FTSE's reviews, by its press releases. Unconfirmed: that each Asian market follows London's day.
_FTSE = {"ftse_review": _QUARTERLY_THIRD_FRIDAY}

_US_RULES = _THIRD_FRIDAY | {
    # FTSE Russell's schedules. Unconfirmed: the day in December, of which its note of 2026 gives the month.
    "index_rebalance": [
        {"day": "fourth Friday", "months": [6]},
        {"day": "second Friday", "months": [12], "since": "2026-12"},
    ]
}

_INDIA: Fields = {
    # The NSE's circular CMTR/74466. Stocks with derivatives stop at 15:15, and their auction prints from
    # 15:28 to 15:35. Orders for it are taken from 15:20. Other stocks trade until 15:30.
    "auction": {"2026-08-03": "15:25-15:40"},
    "entry_opens": {"2026-08-03": "15:20"},
    "cutoff": {"2026-08-03": "15:25"},
    "days": {"2026-02-01": "09:15-15:30"},  # The Budget's Sunday session, by circular CMTR/72349.
    "rules": {
        # The NSE's circulars of June 2025. The BSE's own expiries are not marked.
        "expiry": [{"day": "last Thursday", "until": "2025-08"}, {"day": "last Tuesday", "since": "2025-09"}],
        # NSE Indices' reconstitution calendar.
        "index_rebalance": {"day": "last day", "months": [3, 9], "shift": -1, "since": "2021-03"},
        **_FTSE,
    },
}

_CHINA: Fields = {
    # The SSE and the SZSE. The fixed-price trading from 15:05 is no part of the auction.
    "auction": "15:00-15:05",
    "cutoff": "15:00",
    "rules": {
        "expiry": {"day": "third Friday", "holiday": "next"},  # CFFEX's notices.
        "option_expiry": {"day": "fourth Wednesday", "holiday": "next", "since": "2015-03"},  # The SSE's.
        "index_rebalance": {"day": "second Friday", "months": [6, 12]},  # The SSE's notice of November 2024.
    },
}

# Euronext's contract specifications, and a broker's page on the auction. Unconfirmed: the half days' cut-off.
_EURONEXT: Fields = {
    "auction": "17:30-17:40",
    "cutoff": "17:35",
    "half_day_cutoff": "13:55",
    "rules": _THIRD_FRIDAY,
}


def _nasdaq_nordic(call: str, end: str) -> Fields:
    """Return the fields of one of Nasdaq's Nordic exchanges.

    The closing call takes the last five minutes of the calendar's hours, and prints before their end.
    """
    # Expiries are from Nasdaq's contract specifications, and Stockholm's auction from its trades of February
    # 2022. Unconfirmed: the cut-offs, and the other markets' auctions.
    return {"auction": f"{call}-{end}", "cutoff": call, "rules": _THIRD_FRIDAY}


def _brazilian_hours() -> dict[str, str]:
    """Return B3's hours under the dates on which they change.

    Since Brazil gave up daylight saving, B3 closes an hour earlier while the US observes it.
    """

    def sunday_from(year: int, month: int, day: int) -> str:
        date = datetime.date(year, month, day)
        return str(date + datetime.timedelta(6 - date.weekday()))

    # B3's notices, as reported in 2020, 2022, 2024 and 2025. Later years follow the same rule.
    years = range(2020, 2200)
    summers = {sunday_from(year, 3, 8): "10:00-17:00" for year in years}
    return summers | {sunday_from(year, 11, 1): "10:00-18:00" for year in years}


def _constitution_days() -> dict[str, str | None]:
    """Return Korea's holiday of 17 July, from its return in 2026. On a weekend, the Monday after is shut."""
    # Unconfirmed: the substitute Monday, which the law gives Korea's other national days.
    dates = [datetime.date(year, 7, 17) for year in range(2026, 2200)]
    return {str(date + datetime.timedelta({5: 2, 6: 1}.get(date.weekday(), 0))): None for date in dates}


KNOWN: dict[str, Fields] = {
    "XNYS": {"auction": "16:00-16:10", "cutoff": "15:50", "rules": _US_RULES},  # NYSE's fact sheet.
    # Issue 5481 of QuantConnect's Lean. Some brokers stop at 15:50.
    "XNAS": {"auction": "16:00-16:10", "cutoff": "15:55", "rules": _US_RULES},
    "CMES": {"rules": _US_RULES},
    "us_futures": {"rules": _US_RULES},
    # The TSX's guide to order types, by which an extended auction prints at 16:10, and the Montreal
    # Exchange's contract specifications.
    "XTSE": {"auction": "16:00-16:15", "cutoff": "15:56", "rules": _THIRD_FRIDAY},
    "BVMF": {
        "hours": _brazilian_hours(),
        "auction": "17:00-17:10",
        "cutoff": "17:00",
        "rules": {
            # B3's change of 2021, and its glossary. Unconfirmed: any single date of the two expiries.
            "expiry": [
                {"day": "third Monday", "holiday": "next", "until": "2021-04"},
                {"day": "third Friday", "since": "2021-05"},
            ],
            "futures_expiry": {
                "day": "Wednesday nearest 15",
                "months": [2, 4, 6, 8, 10, 12],
                "holiday": "next",
            },
            # B3's previews of the Ibovespa.
            "index_rebalance": {"day": "first Monday", "months": [1, 5, 9], "holiday": "next", "shift": -1},
        },
    },
    # The LSE's notices, and ICE's contract specifications.
    "XLON": {"auction": "16:30-16:40", "cutoff": "16:35", "rules": _THIRD_FRIDAY},
    "XETR": {"auction": "17:30-17:40", "cutoff": "17:35", "rules": _THIRD_FRIDAY},  # A notice of Xetra's.
    "XFRA": {"rules": _THIRD_FRIDAY},
    "XPAR": _EURONEXT,
    "XAMS": _EURONEXT,
    "XBRU": _EURONEXT,
    "XLIS": _EURONEXT | {"auction": "16:30-16:40", "cutoff": "16:35", "half_day_cutoff": "12:55"},
    "XDUB": {"auction": "16:28-16:38", "cutoff": "16:28", "rules": _THIRD_FRIDAY},  # Unconfirmed.
    # Euronext's specification of OBX futures. Unconfirmed: the auction.
    "XOSL": {"auction": "16:20-16:30", "cutoff": "16:20", "rules": _THIRD_FRIDAY},
    # Borsa Italiana's contract specifications. Unconfirmed: the auction.
    "XMIL": {"auction": "17:30-17:40", "cutoff": "17:30", "rules": _THIRD_FRIDAY},
    # BME's trading hours, and MEFF's contract specifications. Unconfirmed: the half days' cut-off.
    "XMAD": {"auction": "17:30-17:40", "cutoff": "17:35", "half_day_cutoff": "13:55", "rules": _THIRD_FRIDAY},
    # SIX's trading hours. Unconfirmed: that its expiries are Eurex's third Friday.
    "XSWX": {"auction": "17:30-17:40", "cutoff": "17:30", "rules": _THIRD_FRIDAY},
    "XSTO": _nasdaq_nordic("17:25", "17:40"),
    "XHEL": _nasdaq_nordic("18:25", "18:40"),
    "XCSE": _nasdaq_nordic("16:55", "17:10"),
    "XBOM": _INDIA,
    "XNSE": _INDIA,
    "XSHG": _CHINA,
    "XSHE": _CHINA,
    "XKRX": {
        # KRX's trading hours and contract specifications.
        "auction": "15:30-15:40",
        "cutoff": "15:30",
        "days": _constitution_days() | {"2026-11-19": "10:00-16:30"},  # That one is the college exam.
        "rules": {"expiry": "second Thursday", **_FTSE},
    },
    "XHKG": {
        "auction": "16:00-16:11",  # Brokers' pages: it prints at a random time from 16:08 to 16:10.
        "entry_opens": "16:01",  # The minute before it fixes the reference price, and takes no orders.
        "cutoff": "16:08",
        "rules": {
            "expiry": {"day": "last day", "shift": -1},  # HKEX's trading calendar.
            # Hang Seng Indexes' notices. A closure for weather, as in 2023 and 2024, moves it by a day only.
            "index_rebalance": {
                "day": "first Friday",
                "months": _QUARTERLY,
                "holiday": "next week",
                "dates": ["2021-03-12", "2023-09-04", "2024-09-09"],
            },
            **_FTSE,
        },
    },
    "XTKS": {
        "auction": {"2024-11-05": "15:30-15:40"},  # QUICK's report of the longer day.
        "cutoff": {"2024-11-05": "15:30"},
        "rules": {"expiry": "second Friday", **_FTSE},  # The special quotation, by a broker's glossary.
    },
    "XTAI": {
        # The TWSE's notice of March 2020 on continuous trading. The closing call takes limit orders only.
        "auction": "13:30-13:40",
        "cutoff": "13:30",
        # Unconfirmed: that an expiry on a holiday moves to the next day.
        "rules": {"expiry": {"day": "third Wednesday", "holiday": "next"}, **_FTSE},
    },
    "XASX": {
        "auction": "16:00-16:15",  # A broker's page: it prints from 16:10 to 16:11.
        "cutoff": "16:10",
        "half_day_cutoff": "14:10",  # Unconfirmed.
        # The ASX's contract specifications. Unconfirmed: the day of S&P's quarterly changes.
        "rules": {"expiry": "third Thursday", "index_rebalance": _QUARTERLY_THIRD_FRIDAY},
    },
    "XSES": {
        # SGX's account of its closing routine, which ends at 17:06. Unconfirmed: the cut-off.
        "auction": "17:00-17:10",
        "cutoff": "17:00",
        # The specification of its MSCI Singapore futures, and its reports of the Straits Times reviews.
        "rules": {"expiry": {"day": "last day", "shift": -1}, "index_rebalance": _QUARTERLY_THIRD_FRIDAY},
    },
    "simulated": {"rules": _THIRD_FRIDAY},
}
