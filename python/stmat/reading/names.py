"""What vendors call their columns and their files."""

import re
import unicodedata
from functools import lru_cache

_RUNNING_TOTALS = (
    "totalvolumetrade totaltradedvolume cumulativevolume cumvolume cumvol accvolume accumulatedvolume "
    "累计成交量 누적거래량"
)
# Within a role, an earlier name is preferred to a later one.
_SYNONYMS = {
    "timestamp": "timestamp datetime opentime starttime timekey begin start bartime windowstart tsevent ts "
    "datetimeutc timestamputc timeutc utctime gmttime localtime dt epoch unix unixtime unixtimestamp "
    "timestampms transacttime siptimestamp zeitstempel horodatage 日期时间 日期時間 时间戳 日時 일시 "
    "closetime endtime end",
    "date": "date tradedate tradingdate tradingday day dtyyyymmdd datum fecha data 日期 交易日期 交易日 "
    "日付 일자 날짜 дата",
    "time": "time timem tradetime timeofday minute hour zeit uhrzeit heure hora 时间 時間 交易时间 "
    "成交时间 時刻 시간 체결시간 체결시각 시각 время",
    "symbol": "symbol ticker mnemonic tscode code secid sym stockcode securityid orderbookid instrumentid "
    "instrument ric security stock tradingsymbol tickersymbol symroot securitycode instrumentcode "
    "contract pair asset isin permno "
    "ativo papel simbolo símbolo symbole wertpapier 合约 合约代码 股票代码 证券代码 代码 代碼 股票代號 "
    "銘柄コード 종목코드 тикер name 股票名称 名称",
    "suffix": "symsuffix symbolsuffix tickersuffix suffix shareclass shrcls class",
    "venue": "exchange venue market mic ex publisherid source series board expiry expiration side",
    "volume": "volume vol realvolume basevolume tradedvolume tradevolume periodvolume totalvolume "
    "volumetraded volumefrom pxvolume shares sharestraded volumen volumes umsatzstück stück "
    "成交量 成交股数 成交股數 出来高 거래량 объем объём "
    "size qty quantity tradesize lastsize tradedqty tradedquantity quantidade cantidad quantité "
    "tradeqty lastqty 체결량 체결수량 수량 成交数量 "
    "tickvolume tickvol " + _RUNNING_TOTALS,
    "price": "price tradeprice px preis kurs prix precio preço preco 价格 成交价 成交價 価格 цена "
    "tradepx 成交价格 約定値 체결가 가격",
    "vwap": "vwap wap vw average averageprice avgprice 均价 成交均价",
    "turnover": "turnover amount quotevolume quoteassetvolume value tradedvalue dollarvolume notional money "
    "totalvaluetrade "
    "成交额 成交額 成交金额 成交金額 売買代金 거래대금 оборот",
    "open": "open openprice openpx abertura apertura ouverture eröffnung 开盘 开盘价 開盤 開盤價 "
    "始値 시가 открытие",
    "high": "high highprice highpx máximo máxima maximo hoch 最高 最高价 最高價 高値 고가 максимум",
    "low": "low lowprice lowpx mínimo mínima minimo tief 最低 最低价 最低價 安値 저가 минимум",
    "close": "close closeprice last lastprice closelast pxlast endprice lasttradeprice schluss "
    "fechamento cierre clôture 收盘 收盘价 收盤 收盤價 最新价 終値 종가 "
    "закрытие closepx lastpx ltp 现价 現在値 현재가 adjclose",
}
# Those that a caller may give.
ROLES = tuple(role for role in _SYNONYMS if role not in ("suffix", "venue"))
TIME_ROLES = ("timestamp", "date", "time")
PRICE_ROLES = ("price", "vwap", "turnover", "open", "high", "low", "close")
INITIALS = dict(t="timestamp", o="open", h="high", l="low", c="close", v="volume", vo="volume")
TRADE_SIZES = ("size", "qty", "quantity", "tradesize", "lastsize", "tradeqty", "lastqty")
TRADE_COUNTS = (
    "barcount",
    "count",
    "trades",
    "tradecount",
    "numtrades",
    "numberoftrades",
    "nooftrades",
    "ntrades",
    "transactions",
    "n",
    "成交笔数",
    "成交筆數",
)
RUNNING_TOTALS = tuple(_RUNNING_TOTALS.split())
OPEN_INTEREST = ("oi", "openint", "openinterest", "position", "hold", "持仓量", "建玉", "미결제약정")
END_STAMPS = ("closetime", "endtime", "end")
SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|parquet|parq|pq|feather|ftr|arrows?|ipc|(nd)?jsonl?"
    r"|xls[xmb]?|ods|db3?|sqlite3?|dta|zip|gz|bz2|xz|zstd?|lz4|snappy|gzip))+$",
    re.IGNORECASE,
)

_MEANINGS = {
    name: (role, rank) for role, names in _SYNONYMS.items() for rank, name in enumerate(names.split())
}


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Return a column's name without case, punctuation, numbering or a unit in brackets."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"[\W_]+", "", re.sub(r"^\d\. |(?<=.)[(\[].*[)\]]$", "", name))


def names_utc(name: str) -> bool:
    return re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s*\d)", name.casefold()) is not None


def role_of(name: str) -> str | None:
    meaning = _MEANINGS.get(plain(name))
    return meaning[0] if meaning else None


def rank_of(name: str) -> int:
    return _MEANINGS.get(plain(name), ("", 0))[1]
