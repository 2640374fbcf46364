"""The same made-up fills, written in the layouts of many brokers and order systems."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

ZONE = "America/New_York"


def made_up_fills(symbols=("QVRA", "ZELM")):
    """Return ten fills of four orders, two of which are alike in all but their ids."""
    rows = [
        (0, "16 10:30:31", 0, 1, 800, 47.65, 1.59),
        (0, "16 10:31:37", 0, 1, 1200, 47.63, 1.65),
        (0, "16 10:31:37", 0, 1, 1200, 47.63, 1.65),
        (1, "16 14:02:09", 1, -1, 300, 131.07, 3.75),
        (1, "16 14:05:44", 1, -1, 500, 131.12, 0.62),
        (2, "17 09:41:15", 0, -1, 700, 48.2, 2.31),
        (3, "18 15:12:02", 1, 1, 100, 129.4, 1.0),
        (3, "18 15:13:58", 1, 1, 400, 129.46, 2.48),
        (3, "18 15:20:10", 1, 1, 200, 129.51, 1.17),
        (3, "18 15:21:00", 1, 1, 900, 129.38, 3.02),
    ]
    fills = pd.DataFrame(rows, columns=["order", "t", "symbol", "sign", "q", "p", "fee"])
    fills["t"] = pd.to_datetime("2026-03-" + fills["t"])
    fills["symbol"] = np.array(symbols)[fills["symbol"]]
    fills["order"] = (880_100 + 37 * fills["order"]).astype(str)
    return fills


def whole_orders(fills):
    """Return a row for each order, with its last time and its average price."""
    by_order = fills.assign(p=fills["p"] * fills["q"]).groupby("order", as_index=False)
    orders = by_order.agg(
        {"t": "last", "symbol": "last", "sign": "last", "q": "sum", "p": "sum", "fee": "sum"}
    )
    return orders.assign(p=(orders["p"] / orders["q"]).round(4), fee=orders["fee"].round(2))


class Choice:
    """Formats as the first word of "BUY/SELL" for a buy, and as the second for a sale."""

    def __init__(self, sign):
        self.sign = sign

    def __format__(self, words):
        return words.split("/")[int(self.sign < 0)]


class Comma(float):
    """Formats with a decimal comma, and points between thousands."""

    def __format__(self, spec):
        return format(float(self), spec).translate(str.maketrans(",.", ".,"))


def fields(fills):
    """Yield what the templates may use of each fill."""
    orders = fills.groupby("order")
    cum = orders["q"].cumsum()
    average = (fills["q"] * fills["p"]).groupby(fills["order"]).cumsum() / cum
    for i, row in enumerate(fills.itertuples()):
        gross = round(row.q * row.p, 2)
        zoned = row.t.tz_localize(ZONE)
        own = row._asdict() | {
            "n": i + 1,
            "id": 5_550_001 + 7 * i,
            "side": Choice(row.sign),
            "signed": row.sign * row.q,
            "gross": gross,
            "cash": -row.sign * gross,
            "net": round(-row.sign * gross - row.fee, 2),
            "paid": round(gross + row.sign * row.fee, 2),
            "debit": -row.fee,
            "part": round(row.fee - 0.25, 2),
            "cum": cum[i],
            "avg": round(average[i], 6),
            "size": orders["q"].transform("sum")[i],
            "left": orders["q"].transform("sum")[i] - cum[i],
            "limit": round(orders["p"].transform("first")[i] + 0.4 * row.sign, 2),
            "placed": orders["t"].transform("first")[i] - pd.Timedelta(minutes=2),
            "settled": row.t + pd.Timedelta(days=1),
            "zoned": zoned,
            "utc": zoned.tz_convert("UTC"),
            "ms": zoned.value // 10**6,
        }
        yield own | {
            f"{name}_": Comma(value) for name, value in own.items() if isinstance(value, int | float)
        }


@dataclass(frozen=True)
class Export:
    """A layout: ``head``, a ``row`` for each fill, and ``tail``, with what reading it should give.

    ``has`` lists what the file holds of "order", "fee", "zone" and "time".
    ``warns`` are words of its warnings.
    """

    name: str
    head: str
    row: str
    tail: str = ""
    has: str = "time"
    warns: tuple[str, ...] = ()
    by_order: bool = False
    symbols: tuple[str, str] = ("QVRA", "ZELM")
    encoding: str = "utf-8"
    between: str = "\n"

    def fills(self):
        fills = made_up_fills(self.symbols)
        return whole_orders(fills) if self.by_order else fills

    def write(self, folder):
        rows = self.between.join(self.row.format(**own) for own in fields(self.fills()))
        path = folder / self.name
        path.write_text("\n".join(filter(None, [self.head, rows, self.tail])) + "\n", self.encoding)
        return path


def record(**values):
    """Return the template of a JSON object, in which a value that begins with "#" is a number."""
    text = json.dumps(values).replace('"#{', "<").replace('}#"', ">").replace('"{', '"<').replace('}"', '>"')
    return text.replace("{", "{{").replace("}", "}}").replace("<", "{").replace(">", "}")


PAIRS = ("QVXUSDT", "ZLMUSDT")
DASHED = ("QVX-USDT", "ZLM-USDT")
FUTURES = ("QXM6", "ZLM6")
CODES = ("009871", "699001")
ALL = "time order fee"
LEFT_OUT = ("Left out",)
NO_TIMES = ("no time of day",)
EXPORTS = [
    Export(
        "tradovate_fills.csv",
        "_id,_orderId,_contractId,_timestamp,_tradeDate,_action,_qty,_price,_active,_accountId,Fill ID,Order "
        "ID,Timestamp,Date,Account,B/S,Quantity,Price,_priceFormat,_tickSize,Contract,Product,commission",
        "{id},{order},4470324,{utc:%F %T}.000Z,{t:%F},{side:0/1},{q},{p},true,99,{id},{order},"
        "{t:%m/%d/%Y %T},{t:%m/%d/%y},A1, {side:Buy/Sell},{q},{p:.2f},-2,0.25,{symbol},QX,{fee}",
        has=ALL + " zone",
        symbols=FUTURES,
    ),
    Export(
        "tradovate_orders.csv",
        "orderId,Account,Order ID,B/S,Contract,Product,avgPrice,filledQty,Fill Time,lastCommandId,Status,"
        "Timestamp,Date,Quantity,Text,Type,Limit Price,Stop Price,Filled Qty,Avg Fill Price,Notional Value",
        "{order},A1,{order}, {side:Buy/Sell},{symbol},QX,{p},{q},{t:%m/%d/%Y %T},{id}, Filled,"
        "{placed:%m/%d/%Y %T},{t:%m/%d/%y},{q},Chart, Limit,{limit},,{q},{p},{gross}",
        "7,A1,7, Sell,QXM6,QX,,,,7, Canceled,03/17/2026 09:41:54,3/17/26,1,Chart, Stop,,47.00,,,",
        has="time order",
        warns=LEFT_OUT,
        by_order=True,
        symbols=FUTURES,
    ),
    Export(
        "emsx_history.csv",
        "Account,Amount,Broker,CorrectedFillId,Currency,DateTimeOfFill,Exchange,ExecType,FillId,FillPrice,"
        "FillShares,LimitPrice,Liquidity,OrderId,RouteCommissionAmount,RouteCommissionRate,RouteId,"
        "RouteShares,SecurityName,SettlementDate,Side,Ticker,Type,YellowKey",
        "A1,{size},BRK,0,USD,{zoned:%FT%T.000-04:00},US,FILL,{n},{p},{q},{limit},T,{order},0,0,1,{size},"
        "SOME INC,{settled:%F},{side:B/S},{symbol},LMT,Equity",
        "A1,50,BRK,0,USD,2026-03-17T11:00:00.000-04:00,US,FILL,1,48.0,50,48.5,T,9,0,0,1,50,X,,B,QVRA,LMT,"
        "Equity\n"
        "A1,50,BRK,1,USD,2026-03-17T11:09:00.000-04:00,US,CANCEL,2,48.0,50,48.5,T,9,0,0,1,50,X,,B,QVRA,LMT,"
        "Equity",
        has="time order zone zero",
        warns=("busts",),
    ),
    Export(
        "kraken_trades.csv",
        '"txid","ordertxid","pair","time","type","ordertype","price","cost","fee","vol","margin","misc",'
        '"ledgers"',
        '"T{id}","{order}","{symbol}","{t:%F %T}.0000","{side:buy/sell}","limit",{p},{gross},{fee},{q},0,"",'
        '"L,M"',
        has=ALL,
        symbols=("XQVXZEUR", "ZLM/EUR"),
    ),
    Export(
        "moomoo_orders.csv",
        "Side,Symbol,Name,Order Price,Order Qty,Order Amount,Status,Filled@Avg Price,Order Time,Order Type,"
        "Markets,Currency,Fill Qty,Fill Price,Fill Amount,Fill Time,Markets,Currency,Commission,Platform "
        "Fees,Total",
        '{side:Buy/Short Sell},{symbol},Some,{limit},"{q:,}","{gross:,}",Filled,{q}@{p},'
        '"{placed:%b %d, %Y %T} ET",Limit,US,USD,"{q:,}",{p},"{gross:,}","{t:%b %d, %Y %T} ET",US,USD,{part},'
        "0.25,{fee}",
        'Buy,QVRA,Some,40,100,"4,000.00",Cancelled,0@0.00,"Mar 17, 2026 10:00:00 ET",Limit,US,USD,,,,,,,,,',
        has="time fee zone",
        warns=LEFT_OUT,
        by_order=True,
    ),
    Export(
        "moomoo_totals_only.csv",
        "Side,Symbol,Name,Order Price,Order Qty,Order Amount,Status,Filled@Avg Price,Order Time,Order Type",
        '{side:Buy/Sell},{symbol},Some,{limit},{size},"{gross:,}",Filled,{q}@{p},"{t:%b %d, %Y %T} ET",Limit',
        'Buy,QVRA,Some,40,100,"4,000.00",Cancelled,0@0.00,"Mar 17, 2026 10:00:00 ET",Limit',
        has="time zone",
        warns=("may be the order's", "Left out"),
        by_order=True,
    ),
    Export(
        "sbi.csv",
        "\n"
        "約定履歴照会\n"
        "\n"
        "商品指定,約定開始年月日,約定終了年月日,明細数\n"
        "株式現物,2026年03月01日,2026年03月22日,10\n"
        "\n"
        "約定日,銘柄,銘柄コード,市場,取引,期限,預り,課税,約定数量,約定単価,手数料/諸経費等,税額,受渡日,"
        "受渡金額/決済損益",
        '"{t:%Y/%m/%d}","架空","{symbol}","東証",{side:株式現物買/信用返済売},"--"," 特定 ","申告",{q},{p},'
        '{part},0.25,"{settled:%Y/%m/%d}",{paid}',
        has="fee",
        warns=NO_TIMES,
        symbols=("9871", "130A"),
        encoding="cp932",
    ),
    Export(
        "tastytrade.csv",
        "Date,Type,Sub Type,Action,Symbol,Instrument Type,Description,Value,Quantity,Average Price,"
        "Commissions,Fees,Multiplier,Root Symbol,Underlying Symbol,Expiration Date,Strike Price,Call or Put,"
        "Order #,Currency",
        "{zoned:%FT%T%z},Trade,{side:Buy to Open/Sell to Close},{side:BUY_TO_OPEN/SELL_TO_CLOSE},{symbol},"
        "Equity,"
        '{side:Bought/Sold} {q} {symbol} @ {p},"{cash:,}",{q},{side:-/}{p},-{part},-0.25,,,,,,,{order},USD',
        '2026-03-16T09:00:00-0400,Money Movement,Deposit,,,,Wire Funds Received,"1,000.00",0,,--,0.00,,,,,,,'
        ",USD",
        has=ALL + " zone",
        warns=LEFT_OUT,
    ),
    Export(
        "degiro.csv",
        "Date,Time,Product,ISIN,Reference exchange,Venue,Quantity,Price,,Local value,,Value EUR,Exchange "
        "rate,AutoFX Fee,Transaction and/or third party fees EUR,Total EUR,Order ID",
        '{t:%d-%m-%Y},{t:%T},SOME AG,{symbol},XET,XETA,{signed},"{p_:.4f}",EUR,"{cash_:.2f}",EUR,'
        '"{cash_:.2f}",,"0,00","{debit_:.2f}","{net_:.2f}",{order}',
        has=ALL,
        symbols=("DE000QVRA003", "NL00000ZELM5"),
    ),
    Export(
        "degiro_older.csv",
        "Date,Time,Product,ISIN,Reference,Venue,Quantity,Price,,Local value,,Value,,Exchange rate,"
        "Transaction and/or third,,Total,,Order ID",
        "{t:%d-%m-%Y},{t:%T},SOME AG,{symbol},XET,XETA,{signed},{p},EUR,{cash},EUR,{cash},EUR,,{debit},EUR,"
        "{net},EUR,{order}",
        has=ALL,
        symbols=("DE000QVRA003", "NL00000ZELM5"),
    ),
    Export(
        "tradingview.csv",
        "Symbol,Side,Type,Qty,Limit Price,Stop Price,Fill Price,Status,Commission,Placing Time,Closing Time,"
        "Order ID,Level ID,Leverage,Margin",
        "{symbol},{side:Buy/Sell},Limit,{q},{limit},,{p},Filled,{fee},{placed:%F %T},{t:%F %T},{order},,4:1,"
        '"9 USD"',
        "NYSE:QVRA,Sell,Stop,100,,45.0,,Cancelled,,2026-03-17 10:00:01,2026-03-17 12:00:00,2,,,",
        has=ALL,
        warns=LEFT_OUT,
        by_order=True,
        symbols=("NYSE:QVRA", "NASDAQ:ZELM"),
    ),
    Export(
        "lightspeed.csv",
        "Account Number,Account Type,Side,Symbol,CUSIP,Currency Code,Security Type,Buy/Sell,Trade Date,"
        "Settlement Date,Price,Qty,Trade Number,Principal Amount,NET Amount,Commission Amount,Execution Time,"
        "Raw Exec. Time,Market Code,TransType,FeeSEC,FeeMF,Fee1,FeeTAF,Sequence Number",
        "1,Margin,{side:B/S},{symbol},0000X,USD,equity,{side:Long Buy/Short Sell},{t:%m/%d/%Y},"
        "{settled:%m/%d/%Y},{p},{signed},{id},{gross},{paid},{part},{t:%H:%M},{t:%m/%d/%Y %T},7,Trade,0.2,0,"
        "0,0.05,{n}",
        has="time fee",
    ),
    Export(
        "okx.csv",
        "\ufeffUID:1,\ufeffAccount Type:Main,\ufeffTime Zone:UTC-4\n"
        "\ufeffid,Order id,Time,Trade Type,Symbol,Action,Amount,Trading Unit,Filled Price,PnL,Fee,Fee Unit,"
        "Position Change,Balance Change,Balance,Balance Unit",
        "\ufeff{id},{order},{t:%F %T},Swap,{symbol},{side:Close short/Open short},{q},cont,{p},0,{debit},"
        "USDT,0,{debit},100,USDT",
        "\ufeff1,7,2026-03-17 12:00:00,Transfer,,Transfer in,0,cont,0,0,0,USDT,0,100,100,USDT",
        has=ALL + " zone",
        warns=LEFT_OUT,
        symbols=("QVX-USDT-SWAP", "ZLM-USDT-SWAP"),
    ),
    Export(
        "schwab.csv",
        '"Transactions for account X as of 03/19/2026 08:00:00 ET"\n'
        '"Date","Action","Symbol","Description","Quantity","Price","Fees & Comm","Amount"',
        '"{t:%m/%d/%Y}","{side:Buy/Sell Short}","{symbol}","SOME DIVIDEND ETF","{q:,}","${p}","${fee}",'
        '"${net:,}"',
        '"03/18/2026 as of 03/17/2026","Qualified Dividend","QVRA","X","","","","$12.00"\n'
        '"03/18/2026","Reinvest Shares","QVRA","X","0.25","$48.00","","-$12.00"\n'
        '"03/18/2026","Stock Split","ZELM","X","100","$65.00","",""\n'
        'Transactions Total,"","","","","","","-$1.00"',
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "fidelity.csv",
        "\n\nRun Date,Action,Symbol,Description,Type,Quantity,Price ($),Commission ($),Fees ($),"
        "Accrued Interest ($),Amount ($),Settlement Date",
        " {t:%m/%d/%Y}, YOU {side:BOUGHT/SOLD} SOME DIVIDEND FUND ({symbol}) (Cash), {symbol}, SOME,Cash,"
        "{signed},{p},{part},0.25,,{net},{settled:%m/%d/%Y}",
        " 03/18/2026, DIVIDEND RECEIVED BEST BUY CO (ZELM) (Cash), ZELM, X,Cash,0.000,,,,,12.5,\n"
        " 03/18/2026, REINVESTMENT SOME FUND (SPARE) (Cash), SPARE, X,Cash,12.5,1,,,,-12.5,\n\n\n"
        '"The data and information in this spreadsheet is provided to you solely for your use, as of 2026."\n'
        "\n"
        "Date downloaded 03/19/2026 8:00 am",
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "robinhood.csv",
        '"Activity Date","Process Date","Settle Date","Instrument","Description","Trans Code","Quantity",'
        '"Price","Amount"',
        '"{t:%m/%d/%Y}","{t:%m/%d/%Y}","{settled:%m/%d/%Y}","{symbol}","Some Inc\n'
        'CUSIP: 000","{side:Buy/Sell}","{q}","${p}","{side:(/}${gross:,}{side:)/}"',
        '"3/18/2026","3/18/2026","3/18/2026","QVRA","Cash Div","CDIV","","","$1.20"\n'
        '"3/18/2026","3/18/2026","3/18/2026","QVRA","Split","SPL","10S","",""\n""\n'
        '"","","","","","","","","","The data provided is for informational purposes only."',
        has="",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "td_ameritrade.csv",
        "DATE,TRANSACTION ID,DESCRIPTION,QUANTITY,SYMBOL,PRICE,COMMISSION,AMOUNT,REG FEE,SHORT-TERM RDM FEE",
        "{t:%m/%d/%Y},{id},{side:Bought/Sold} {q} {symbol} @ {p},{q},{symbol},{p},{part},{net},0.25,",
        "03/18/2026,9,ORDINARY DIVIDEND (QVRA),,QVRA,,,4.20,,\n***END OF FILE***",
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "alpaca_activities.json",
        "[",
        record(
            id="{id}",
            activity_type="FILL",
            transaction_time="{utc:%FT%TZ}",
            type="partial_fill",
            price="{p}",
            qty="{q}",
            side="{side:buy/sell_short}",
            symbol="{symbol}",
            leaves_qty="{left}",
            order_id="{order}",
            cum_qty="{cum}",
            order_status="partially_filled",
        ),
        "]",
        has="time order zone",
        between=",\n",
    ),
    Export(
        "alpaca_orders.csv",
        "id,client_order_id,created_at,updated_at,submitted_at,filled_at,canceled_at,symbol,asset_class,"
        "notional,qty,filled_qty,filled_avg_price,order_type,type,side,time_in_force,limit_price,status",
        "{order},{order},{placed:%FT%T}-04:00,{settled:%FT%T}-04:00,{placed:%FT%T}-04:00,{zoned:%FT%T}-04:00,"
        ",{symbol},us_equity,,{q},{q},{p},limit,limit,{side:buy/sell},day,{limit},filled",
        "7,c7,2026-03-17T10:00:00-04:00,2026-03-17T10:00:00-04:00,,,,QVRA,us_equity,,5,0,,limit,limit,buy,"
        "day,4,new",
        has="time order zone",
        warns=LEFT_OUT,
        by_order=True,
    ),
    Export(
        "binance_api.json",
        "[",
        record(
            symbol="{symbol}",
            id="#{id}#",
            orderId="#{order}#",
            orderListId=-1,
            price="{p}",
            qty="{q}",
            quoteQty="{gross}",
            commission="{fee}",
            commissionAsset="USDT",
            time="#{ms}#",
            isBuyer="#{side:true/false}#",
            isMaker=False,
        ),
        "]",
        has=ALL + " zone",
        symbols=PAIRS,
        between=",\n",
    ),
    Export(
        "binance_orders.csv",
        "Date(UTC),OrderNo,Pair,Type,Side,Order Price,Order Amount,Time,Executed,Average Price,Trading "
        "total,Status",
        "{utc:%F %T},{order},{symbol},Limit,{side:BUY/SELL},{limit},{q}QVX,{utc:%F %T},{q}QVX,{p},"
        "{gross}USDT,FILLED",
        "2026-03-17 10:00:00,7,QVXUSDT,Limit,BUY,4,5QVX,2026-03-17 10:05:00,0QVX,0,0USDT,CANCELED",
        has="time order zone",
        warns=LEFT_OUT,
        by_order=True,
        symbols=PAIRS,
    ),
    Export(
        "binance_older.csv",
        "Date(UTC),Market,Type,Price,Amount,Total,Fee,Fee Coin",
        "{utc:%F %T},{symbol},{side:BUY/SELL},{p},{q},{gross},{fee},USDT",
        has="time fee zone",
        symbols=PAIRS,
    ),
    Export(
        "ccxt.json",
        "[",
        record(
            info={"px": "{p}", "sz": "{q}"},
            id="{id}",
            timestamp="#{ms}#",
            datetime="{utc:%FT%T.000Z}",
            symbol="{symbol}",
            order="{order}",
            type="limit",
            side="{side:buy/sell}",
            takerOrMaker="taker",
            price="#{p}#",
            amount="#{q}#",
            cost="#{gross}#",
            fee={"cost": "#{fee}#", "currency": "USDT", "rate": 0.001},
            fees=[{"cost": "#{fee}#", "currency": "USDT"}],
        ),
        "]",
        has=ALL + " zone",
        symbols=("QVX/USDT", "ZLM/USDT"),
        between=",\n",
    ),
    Export(
        "hyperliquid.csv",
        "time,coin,dir,px,sz,ntl,fee,closedPnl",
        "{t:%d/%m/%Y - %T},{symbol},{side:Open Long/Close Long},{p},{q},{gross},{fee},{debit}",
        has="time fee",
    ),
    Export(
        "bitmex.csv",
        "transactTime,symbol,execType,side,lastQty,lastPx,execCost,commission,execComm,ordType,orderQty,"
        "leavesQty,price,text,orderID",
        "{utc:%FT%T.000Z},{symbol},Trade,{side:Buy/Sell},{q},{p},{gross},0.00075,{fee},Limit,{size},{left},"
        "{limit},Sent,{order}",
        "2026-03-17T12:00:00.000Z,QVXUSDT,Funding,,100,48.1,4810,0.0001,0.48,Limit,100,0,48.1,Funding,0",
        has=ALL + " zone",
        warns=LEFT_OUT,
        symbols=PAIRS,
    ),
    Export(
        "bitfinex.csv",
        "#,PAIR,AMOUNT,PRICE,FEE,FEE PERC,FEE CURRENCY,DATE,ORDER ID",
        "{id},{symbol},{signed},{p},{debit},0.2%,USD,{t:%d-%m-%y %T},{order}",
        has=ALL,
        symbols=("QVX/USD", "ZLM/USD"),
    ),
    Export(
        "coinbase_transactions.csv",
        "\n"
        "Transactions\n"
        "User,Some One,0000\n"
        "ID,Timestamp,Transaction Type,Asset,Quantity Transacted,Price Currency,Price at Transaction,"
        "Subtotal,Total (inclusive of fees and/or spread),Fees and/or Spread,Notes",
        "x{id},{utc:%F %T} UTC,{side:Advanced Trade Buy/Sell},{symbol},{signed},USD,${p},${gross},${paid},"
        "${fee},N",
        "x1,2026-03-17 12:00:00 UTC,Staking Income,QVRA,0.01,USD,$48.00,$0.48,$0.48,$0.00,\n"
        "x2,2026-03-17 13:00:00 UTC,Send,QVRA,-5,USD,$48.00,$240,$240,$0.00,Sent",
        has="time fee zone",
        warns=LEFT_OUT,
    ),
    Export(
        "ib_api_executions.csv",
        "symbol,secType,execId,time,acctNumber,exchange,side,shares,price,permId,clientId,orderId,"
        "liquidation,cumQty,avgPrice,orderRef,commission,currency,realizedPNL",
        "{symbol},STK,0000e0d5.6{id}.01.01,{t:%Y%m%d  %T} US/Eastern,U1,ARCA,{side:BOT/SLD},{q},{p},{order},"
        "1,0,0,{cum},{avg},,{fee},USD,0",
        has=ALL + " zone",
    ),
    Export(
        "ib_trade_confirms.xml",
        '<?xml version="1.0"?>\n'
        "<FlexQueryResponse><TradeConfirms>\n"
        '<Order symbol="QVRA" dateTime="20260316;103031" buySell="BUY" quantity="3200" price="47.6" '
        'orderID="1" />',
        '<TradeConfirm symbol="{symbol}" underlyingSymbol="" strike="" tradeID="{id}" orderID="{order}" '
        'execID="e{id}" orderTime="{placed:%Y%m%d;%H%M%S}" dateTime="{t:%Y%m%d;%H%M%S}" '
        'tradeDate="{t:%Y%m%d}" transactionType="ExchTrade" buySell="{side:BUY/SELL}" quantity="{signed}" '
        'price="{p}" amount="{gross}" proceeds="{cash}" commission="{debit}" '
        'brokerExecutionCommission="-{part}" otherCommission="-0.25" commissionCurrency="USD" currency="USD" '
        'tax="0" origTradePrice="0" origTradeID="" />',
        "</TradeConfirms></FlexQueryResponse>",
        has=ALL,
    ),
    Export(
        "sierra_chart.txt",
        "ActivityType\tDateTime\tTransDateTime\tSymbol\tOrderActionSource\tInternalOrderID\tOrderType\t"
        "Quantity\tBuySell\tPrice\tOrderStatus\tFillPrice\tFilledQuantity\tOpenClose\tPositionQuantity\t"
        "FillExecutionServiceID",
        "Orders\t{placed:%F  %T}.000\t{placed:%F  %T}\t{symbol}\tUser\t{order}\tLimit\t{size}\t"
        "{side:Buy/Sell}\t{limit}\tOpen\t\t\tOpen\t\t\n"
        "Fills\t{t:%F  %T}.000\t{t:%F  %T}\t{symbol}\tFill\t{order}\tLimit\t{q}\t{side:Buy/Sell}\t{limit}\t"
        "Filled\t{p}\t{cum}\tOpen\t{cum}\t{id}",
        has="time order",
        warns=LEFT_OUT,
        symbols=FUTURES,
    ),
    Export(
        "trading_technologies.csv",
        "Date,Time,Exchange,Contract,B/S,FillQty,Price,P/F,Route,Account,Originator,CurrentUser,TTOrderID",
        "{t:%d%b%y},{t:%T}.000,CME,{symbol},{side:B/S},{q},{p},P,Direct,A1,me,me,{order}",
        has="time order",
        symbols=("QX Jun26", "ZL Jun26"),
    ),
    Export(
        "quantconnect_orders.csv",
        "Time,Symbol,Price,Quantity,Type,Status,Value,Tag",
        '{utc:%FT%TZ},{symbol},{p},{signed},Market,Filled,{gross},""',
        '2026-03-17T14:00:00Z,QVRA,0,100,Limit,Invalid,0,""\n'
        '2026-03-17T15:00:00Z,QVRA,0,9,Limit,Canceled,0,""',
        has="time zone",
        warns=LEFT_OUT,
    ),
    Export(
        "nautilus_fills.csv",
        "client_order_id,trader_id,strategy_id,instrument_id,venue_order_id,account_id,trade_id,position_id,"
        "order_side,order_type,last_qty,last_px,currency,liquidity_side,event_id,ts_event,ts_init,commission",
        "{order},T-1,S-1,{symbol},V{order},A-1,{id},P-1,{side:BUY/SELL},MARKET,{q},{p},USD,TAKER,e{id},"
        "{utc:%F %T}+00:00,{utc:%F %T}.5+00:00,{fee} USD",
        has=ALL + " zone",
        symbols=("QVRA.XNAS", "ZELM.XNAS"),
    ),
    Export(
        "order_updates.csv",
        "Time,ClOrdID,Symbol,Side,OrdStatus,OrderQty,Price,CumQty,AvgPx,LeavesQty",
        "{t:%F %T},{order},{symbol},{side:1/2},1,{size},{limit},{cum},{avg},{left}",
        "2026-03-18 15:30:00,880211,ZELM,1,4,1700,129.8,1600,129.4175,0",
        has="time order",
    ),
    Export(
        "metatrader_report.html",
        '<html><body><table><tr><th colspan="9"><b>Orders</b></th></tr>\n'
        "<tr><td>Open Time<td>Order<td>Symbol<td>Type<td>Volume<td>Price<td>Time<td>State</tr>\n"
        "<tr><td>2026.03.16 10:28:31<td>1<td>QVRA<td>buy limit<td>5 / 5<td>48<td>2026.03.16 10:31:37<td>"
        "filled</tr>\n"
        '<tr><th colspan="9"><b>Deals</b></th></tr>\n'
        "<tr><td>Time<td>Deal<td>Symbol<td>Type<td>Direction<td>Volume"
        '<td>Price<td>Order<td class="hidden">Cost<td>Commission<td>Swap<td>Profit</tr>',
        "<tr><td>{t:%Y.%m.%d %T}</td><td>{id}</td><td>{symbol}</td><td>{side:buy/sell}</td><td>out</td><td>"
        "{q}</td>"
        '<td>{p}</td><td>{order}</td><td class="hidden"></td><td>{debit}</td><td>-0.31</td><td>1 204.50</td>'
        "</tr>",
        '<tr><td colspan="8"></td><td>-19.24</td><td>0.00</td><td>0.00</td></tr></table></body></html>',
        has=ALL,
        encoding="utf-16",
    ),
    Export(
        "scalable.csv",
        "date;time;status;reference;description;assetType;type;isin;shares;price;amount;fee;tax;currency",
        '{t:%F};{t:%T};Executed;"R{id}";"Some AG";Security;{side:Buy/Sell};{symbol};{q_:,.0f};{p_:.2f};'
        "{cash_:,.2f};"
        "{fee_:.2f};0,00;EUR",
        '2026-03-17;10:00:00;Cancelled;"R1";"Some AG";Security;Buy;DE000QVRA003;0;0,00;0,00;0,00;0,00;EUR\n'
        '2026-03-17;02:00:00;Executed;"R2";"Some AG";Cash;Distribution;DE000QVRA003;;;4,20;0,00;1,10;EUR',
        has="time fee",
        warns=LEFT_OUT,
        symbols=("DE000QVRA003", "NL00000ZELM5"),
    ),
    Export(
        "swissquote.csv",
        "Date;Order #;Transaction;Symbol;Name;ISIN;Quantity;Unit price;Costs;Accrued Interest;Net Amount;"
        "Currency",
        "{t:%d-%m-%Y %T};{order};{side:Buy/Sell};{symbol};SOME;CH00;{q}.0;{p};{fee};0.00;{net};CHF",
        "17-03-2026 08:00:00;00000000;Dividend;QVRA;SOME;CH00;1.0;12.5;1.9;0.00;10.6;CHF\n"
        "17-03-2026 08:00:00;00000000;Custody Fees;;;;1.0;20.0;1.6;0.00;-21.6;CHF",
        has=ALL,
        warns=LEFT_OUT,
    ),
    Export(
        "avanza.csv",
        "Datum;Konto;Typ av transaktion;Värdepapper/beskrivning;Antal;Kurs;Belopp;Courtage;Valuta;ISIN;"
        "Resultat",
        "{t:%F};1;{side:Köp/Sälj};Något AB;{signed};{p_:.2f};{net_:.2f};{fee_:.2f};SEK;{symbol};-",
        "2026-03-17;1;Utdelning;Något AB;100;1,5;150;-;SEK;SE000QVRA003;-",
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
        symbols=("SE000QVRA003", "SE00000ZELM5"),
    ),
    Export(
        "b3_negociacao.csv",
        "Data do Negócio;Tipo de Movimentação;Mercado;Prazo/Vencimento;Instituição;Código de Negociação;"
        "Quantidade;Preço;Valor",
        "{t:%d/%m/%Y};{side:Compra/Venda};Mercado à Vista;-;ALGUMA;{symbol};{q_:,.0f};R$ {p_:.2f};R$ "
        "{gross_:,.2f}",
        has="",
        warns=NO_TIMES,
        symbols=("QVRA3", "ZELM4"),
        encoding="cp1252",
    ),
    Export(
        "quik.csv",
        "Номер;Дата сделки;Время;Заявка;Код инструмента;Операция;Цена;Кол-во;Объем;Комиссия ТС",
        "{id};{t:%d.%m.%Y};{t:%T};{order};{symbol};{side:Купля/Продажа};{p_:.2f};{q};{gross_:.2f};{fee_:.2f}",
        has=ALL,
        encoding="cp1251",
    ),
    Export(
        "kiwoom.csv",
        "주문일자,주문번호,체결번호,종목코드,종목명,매매구분,주문수량,주문단가,체결수량,체결단가,체결시간,"
        "수수료,제세금",
        "{t:%Y%m%d},{order},{id},{symbol},가상,{side:현금매수/현금매도},{size},{limit},{q},{p},{t:%H%M%S},"
        "{part},0.25",
        has=ALL,
        symbols=CODES,
        encoding="cp949",
    ),
    Export(
        "china_futures.csv",
        "成交编号,合约,买卖,开平,成交价格,成交手数,成交时间,报单编号,手续费,平仓盈亏,投保,交易日",
        "{id},{symbol},{side:买　/　卖},平今,{p},{q},{t:%T},{order},{fee},120.0,投机,{t:%Y%m%d}",
        has=ALL,
        symbols=("qx2606", "ZL606"),
        encoding="gbk",
    ),
    Export(
        "china_orders.txt",
        "委托日期\t委托时间\t证券代码\t证券名称\t买卖标志\t委托价格\t委托数量\t委托编号\t成交数量\t成交均价\t"
        "撤单数量\t状态说明",
        "{t:%Y%m%d}\t{t:%T}\t{symbol}\t虚构\t{side:买入/卖出}\t{limit}\t{q}\t{order}\t{q}\t{p}\t0\t已成",
        "20260317\t10:00:00\t009871\t虚构\t买入\t40.00\t100\t7\t0\t0.000\t100\t已撤",
        has="time order",
        warns=("may be the order's", "Left out"),
        by_order=True,
        symbols=CODES,
        encoding="gbk",
    ),
    Export(
        "upstox.csv",
        "Date,Company,Amount,Exchange,Segment,Scrip Code,Instrument Type,Strike Price,Expiry,Trade Num,Trade "
        "Time,Side,Quantity,Price",
        '{t:%d-%m-%Y},SOME LTD,"₹{gross:,}",NSE,EQ,{symbol},Equity,0,,{id},{t:%T},{side:Buy/Sell},{q},₹{p}',
        symbols=CODES,
    ),
    Export(
        "two_sided.csv",
        "Scrip,Trade Date,Trade Time,Order No,Trade No,Buy Qty,Buy Rate,Sell Qty,Sell Rate,Brokerage,STT",
        "{symbol},{t:%d-%b-%Y},{t:%T},{order},{id},{side:/0,0,}{q},{p}{side:,0,0/},{part},0.25",
        has=ALL,
    ),
    Export(
        "questrade.csv",
        "Transaction Date,Settlement Date,Action,Symbol,Description,Quantity,Price,Gross Amount,Commission,"
        "Net Amount,Currency,Account #,Activity Type,Account Type",
        "{t:%F} 12:00:00 AM,{settled:%F} 12:00:00 AM,{side:Buy/Sell},{symbol},SOME WE ACTED AS AGENT,"
        "{signed},{p},{cash},{debit},{net},CAD,1,Trades,Individual margin",
        "2026-03-17 12:00:00 AM,2026-03-17 12:00:00 AM,DIV,QVRA,CASH DIV,0,0.3,0,0,9,CAD,1,Dividends,"
        "Individual",
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "oanda.csv",
        "TICKET,TRANSACTION DATE,TRANSACTION TYPE,DETAILS,INSTRUMENT,PRICE,UNITS,DIRECTION,SPREAD COST,"
        "FINANCING,COMMISSION,PL,AMOUNT,BALANCE",
        "{n}0,{t:%F %T} EDT,MARKET_ORDER,CLIENT_ORDER,{symbol},,{q},{side:Buy/Sell},,,,,,\n"
        "{n}1,{t:%F %T} EDT,ORDER_FILL,MARKET_ORDER,{symbol},{p},{q},{side:Buy/Sell},0.07,0,{fee},0,,1000",
        "3,2026-03-17 17:00:00 EDT,DAILY_FINANCING,,,,,,,-0.2,,,,1000",
        has="time fee zone",
        warns=LEFT_OUT,
        symbols=("QVR/USD", "ZLM/JPY"),
    ),
    Export(
        "blotter.csv",
        "Trade Ref,Parent Order,Child Order,RIC,Way,Exec Qty,Exec Px,Order Qty,Limit Px,Venue,Exec Time "
        "(UTC),State",
        "E{id},{order},{order}-{n},{symbol},{side:B/SS},{q},{p},{size},{limit},XNYS,{utc:%d-%b-%Y %T}.000,"
        "Active",
        "E1,9,9-1,QVRA.N,B,50,48.0,50,48.5,XNYS,17-Mar-2026 15:00:00.000,Busted",
        has="time order zone",
        warns=("busts",),
        symbols=("QVRA.N", "ZELM.O"),
    ),
    Export(
        "bybit_spot.csv",
        "UID: 1,Company Name: ,Country:\n"
        "Uid,Spot Pairs,Order Type,Direction,feeCoin,ExecFeeV2,Filled Value,Filled Price,Filled Quantity,"
        "Fees,Transaction ID,Order No.,Timestamp (UTC)",
        "1,{symbol},LIMIT,{side:BUY/SELL},USDT,{fee},{gross},{p},{q},--,{id}, {order},{utc:%T %F}",
        has=ALL + " zone",
        symbols=PAIRS,
    ),
    Export(
        "nordnet.csv",
        "Id;Bokföringsdag;Affärsdag;Likviddag;Depå;Transaktionstyp;Värdepapper;ISIN;Antal;Kurs;Ränta;Total "
        "Avgift;Valuta;Belopp;Totalt antal;Saldo;Växlingskurs;Transaktionstext",
        "{id};{settled:%F};{t:%F};{settled:%F};9;{side:KÖPT/SÅLT};Något B;{symbol};{q};{p_};;{fee_};SEK;"
        "{net_};{cum};1;1;",
        has="fee",
        warns=NO_TIMES,
        symbols=("SE000QVRA003", "SE00000ZELM5"),
        encoding="utf-16",
    ),
    Export(
        "das_events.csv",
        "Event,B/S,Symbol,Shares,Price,Route,Time,Account,Note",
        "Sending,{side:Buy/Shrt},{symbol},{size},{limit},SMRT,{placed:%m/%d/%y %T},A1,\n"
        "Accept,{side:Buy/Shrt},{symbol},{size},{limit},SMRT,{placed:%m/%d/%y %T},A1,\n"
        "Execute,{side:Buy/Shrt},{symbol},{q},{p},SMRT,{t:%m/%d/%y %T},A1,",
        "Canceling,Buy,QVRA,5,40,SMRT,03/18/26 15:50:00,A1,\n"
        "Canceled,Buy,QVRA,5,40,SMRT,03/18/26 15:50:01,A1,",
        warns=LEFT_OUT,
    ),
    Export(
        "bittrex.csv",
        "Uuid,Exchange,TimeStamp,OrderType,Limit,Quantity,QuantityRemaining,Commission,Price,PricePerUnit,"
        "IsConditional,Closed",
        "{order},{symbol},{placed:%m/%d/%Y %I:%M:%S %p},LIMIT_{side:BUY/SELL},{limit},{q},0,{fee},{gross},"
        "{p},False,{t:%m/%d/%Y %I:%M:%S %p}",
        has=ALL,
        by_order=True,
        symbols=DASHED,
    ),
    Export(
        "china_galaxy.csv",
        "某证券交割单\n"
        "成交日期,成交时间,证券代码,证券名称,操作,成交数量,成交均价,成交金额,合同编号,成交编号,手续费,印花税,"
        "其他杂费,发生金额,资金余额,交易市场,股东帐户,交收日期,",
        "{t:%Y%m%d},{t:%T},{symbol},虚构,{side:证券买入/证券卖出},{signed},{p},{gross},{order},{id},{part},"
        "0.2,0.05,{net},1000,深圳Ａ股,01,{settled:%Y%m%d},",
        "20260317,19:00:00,009871,虚构,股息入账,0,0,12,,,0,0,0,12,1000,深圳Ａ股,01,20260317,",
        has=ALL,
        warns=LEFT_OUT,
        symbols=CODES,
        encoding="gbk",
    ),
    Export(
        "freetrade.csv",
        "Title,Type,Timestamp,Account Currency,Total Amount,Buy / Sell,Ticker,ISIN,Price per Share in "
        "Account Currency,Stamp Duty,Quantity,Venue,Order ID,Order Type,Instrument Currency,Total Shares "
        "Amount,Price per Share,FX Rate,FX Fee (BPS),FX Fee Amount,Dividend Eligible Quantity,Dividend "
        "Amount Per Share",
        "Some,ORDER,{utc:%FT%T.000Z},GBP,{paid},{side:BUY/SELL},{symbol},GB00,{p},{part},{q},LSE,{order},"
        "LIMIT,GBP,{gross},{p},,45,0.25,,",
        "Top up,TOP_UP,2026-03-17T08:00:00.000Z,GBP,500,,,,,,,,,,,,,,,,,",
        has=ALL + " zone",
        warns=LEFT_OUT,
    ),
    Export(
        "ninjatrader_orders.csv",
        "Instrument,Action,Type,Quantity,Limit,Stop,State,Filled,Avg. price,Remaining,Name,OCO,TIF,Account,"
        "ID,Time,",
        "{symbol},{side:Buy to cover/Sell short},Limit,{q},{limit},0,Filled,{q},{p},0,Close,,GTC,1,{order},"
        "{t:%m/%d/%Y %I:%M:%S %p},",
        "QX JUN26,Sell,Limit,2,57.8,0,Working,0,0,2,Target1,,GTC,1,42,3/18/2026 10:47:46 AM,",
        has="time order",
        warns=LEFT_OUT,
        by_order=True,
        symbols=("QX JUN26", "ZL JUN26"),
    ),
    Export(
        "kite_orders.csv",
        '"Time","Type","Instrument","Product","Qty.","Avg. price","Status"',
        '"{t:%F %T}","{side:BUY/SELL}","{symbol}","CNC","{q}/{q}","{p}","COMPLETE"',
        '"2026-03-17 10:00:00","BUY","QVRA","MIS","0/50","0","REJECTED"\n'
        '"2026-03-17 10:01:00","BUY","QVRA","MIS","0/50","40 / 41 trg.","CANCELLED"',
        warns=LEFT_OUT,
        by_order=True,
    ),
    Export(
        "ig.csv",
        "TextDate,Time,Activity,Market,Direction,Quantity,Price,Currency,Consideration,Commission,Charges,"
        "Cost/Proceeds,Conversion rate,Order type,Venue ID,Settled?,Settlement date,Order ID",
        "{t:%d-%m-%Y},{t:%T},TRADE,{symbol},{side:BUY/SELL},{signed},{p},GBP,{cash},-{part},-0.25,{net},1,"
        "LIMIT,XLON,Y,{settled:%d-%m-%Y},{order}",
        "17-03-2026,05:08:18,CORPORATE ACTION,Some PLC,SELL,-900,59,GBP,5310,0,0,5310,1,,,Y,17-03-2026,X",
        has=ALL,
        warns=LEFT_OUT,
        symbols=("Some PLC", "Other Inc (24 Hours)"),
    ),
    Export(
        "kucoin_filled_orders.csv",
        "UID,Account Type,Order ID,Order Time(UTC-04:00),Symbol,Side,Order Type,Order Price,Order Amount,"
        "Avg. Filled Price,Filled Amount,Filled Volume,Filled Volume (USDT),Filled Time(UTC-04:00),Fee,Fee "
        "Currency,Status",
        "1,mainAccount,{order},{placed:%F %T},{symbol},{side:BUY/SELL},LIMIT,{limit},{q},{p},{q},{gross},"
        "{gross},{t:%F %T},{fee},USDT,deal",
        has=ALL + " zone",
        by_order=True,
        symbols=DASHED,
    ),
    Export(
        "gate.csv",
        "No,Order id,Time,Trade type,Role,Pair,Price,Amount,Total,Fee",
        "{n},{order},{t:%F %T},{side:Buy/Sell},taker,{symbol},{p} USDT,{q} QVX,{gross} USDT,{fee} USDT",
        has=ALL,
        symbols=("QVX/USDT", "ZLM/USDT"),
    ),
    Export(
        "deribit.csv",
        "ID,UserSeq,Date,Instrument,Type,Side,Amount,Position,Price,Mark Price,Index Price,Cash Flow,Funding,"
        "Fee Rate,Fee Charged,Fee Balance,Change,Balance,Trade ID,Order ID,Info",
        "{n},{n},{t:%F %T},{symbol},trade,{side:open buy/close sell},{q},{cum},{p},{limit},{limit},0,0,"
        "0.0005,{fee},0,{debit},100,{id},{order},taker",
        "99,99,2026-03-17 08:00:00,QVX-PERPETUAL,settlement,long,3200,3200,47.9,47.9,47.9,1,0.1,0,0,0,1,100,,"
        ",",
        has=ALL,
        warns=LEFT_OUT,
        symbols=("QVX-PERPETUAL", "ZLM-PERPETUAL"),
    ),
    Export(
        "bitstamp.csv",
        "Type,Datetime,Account,Amount,Value,Rate,Fee,Sub Type",
        'Market,"{t:%b. %d, %Y, %I:%M:%S %p}",Main Account,{q} {symbol},{gross} USD,{p} USD,{fee} USD,'
        "{side:Buy/Sell}",
        'Deposit,"Mar. 17, 2026, 09:00 AM",Main Account,500 USD,,,,',
        has="time fee",
        warns=LEFT_OUT,
        symbols=("QVX", "ZLM"),
    ),
    Export(
        "etrade.csv",
        "For Account:,####0001\n"
        "\n"
        "TransactionDate,TransactionType,SecurityType,Symbol,Quantity,Amount,Price,Commission,Description",
        "{t:%m/%d/%y},{side:Bought/Sold},EQ,{symbol},{signed},{net},{p},{fee},SOME INC",
        "03/17/26,Dividend,EQ,QVRA,0,4.2,0,0,CASH DIV",
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "vanguard.csv",
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
        "1,SOME INC,QVRA,2500,48,120000,\n"
        "\n"
        "\n"
        "Account Number,Trade Date,Settlement Date,Transaction Type,Transaction Description,Investment Name,"
        "Symbol,Shares,Share Price,Principal Amount,Commissions and Fees,Net Amount,Accrued Interest,Account "
        "Type,",
        "1,{t:%F},{settled:%F},{side:Buy/Sell},{side:Buy/Sell},SOME INC,{symbol},{signed},{p},{cash},{fee},"
        "{net},0.0,CASH,",
        "1,2026-03-17,2026-03-17,Sweep in,Sweep In,MONEY FUND,SPARE,0.0,1.0,-5,0.0,-5,0.0,CASH,",
        has="fee",
        warns=(*NO_TIMES, *LEFT_OUT),
    ),
    Export(
        "saxo.csv",
        "Trade ID,Account ID,Instrument,Instrument Symbol,Instrument ISIN,Trade Execution Time,Value Date,"
        "B/S,Open/Close,Amount,Price,Traded Value,Booked Amount,Order ID",
        "{id},1,Some Inc.,{symbol},US00,{t:%d-%b-%Y %T},{settled:%d-%b-%Y},{side:Bought/Sold},To Open,"
        "{signed},{p},{cash},{net},{order}",
        has="time order",
        symbols=("QVRA:xnas", "ZELM:xnys"),
    ),
    Export(
        "tws_trades.csv",
        "Drill Down,Fin Instrument,Symbol,Security Type,Last Trading Day,Strike,Put/Call,Currency,Action,"
        "Action Sub-Type,Quantity,Comb.,Price,Time,Date,Exch.,Order Ref.,Account,ID,Realized P&L,Commission",
        ",{symbol},{symbol},STK,,,,USD,{side:BOT/SLD},,{q},,{p},{t:%T},{t:%Y%m%d},ARCA,{order},U1,"
        "0000e0d5.6{id}.01.01,,{fee}",
        has=ALL,
    ),
    Export(
        "sterling.csv",
        "Date,Time,Symbol,Exec Qty,Exe Price,Side,Destination,Liq,Order #,Order Price,Order Qty",
        "{t:%m/%d/%Y},{t:%T},{symbol},{q},{p},{side:B/T},ARCA,R,{order},{limit},{size}",
        has="time order",
    ),
    Export(
        "ctrader_deals.csv",
        "Deal ID,Order ID,Position ID,Symbol,Direction,Creation time (UTC-4),Execution time (UTC-4),"
        "Requested quantity,Filled quantity,Execution price,Commission,Deal status",
        "DID{id},{order},PID1,{symbol},{side:Buy/Sell},{placed:%d/%m/%Y %T}.000,{t:%d/%m/%Y %T}.000,{size} "
        "Lots,{q} Lots,{p},{debit},Filled",
        "DID1,7,PID2,QVRA,Buy,17/03/2026 10:00:00.000,17/03/2026 10:00:00.000,5 Lots,0 Lots,,0,Rejected",
        has=ALL + " zone",
        warns=LEFT_OUT,
    ),
    Export(
        "rakuten.csv",
        "約定日,受渡日,銘柄コード,銘柄名,市場名称,口座区分,取引区分,売買区分,数量［株］,単価［円］,"
        "手数料［円］,税金等［円］,諸費用［円］,税区分,受渡金額［円］",
        '"{t:%Y/%m/%d}","{settled:%Y/%m/%d}","{symbol}","架空","東証","特定","現物","{side:買付/売付}",'
        '"{q:,}","{p}","{part}","0.25","0","-","{paid:,}"',
        has="fee",
        warns=NO_TIMES,
        symbols=("9871", "130A"),
        encoding="cp932",
    ),
    Export(
        "german_bank.csv",
        "Ausführungsdatum;Ausführungszeit;WKN;Bezeichnung;Geschäftsart;Stück/Nominal;Ausführungskurs;Währung;"
        "Kurswert;Provision;Börsengebühr;Ordernummer",
        "{t:%d.%m.%Y};{t:%T};{symbol};IRGEND AG;{side:Kauf/Verkauf};{q_:,.0f};{p_:.2f};EUR;{gross_:,.2f};"
        "{part_:.2f};0,25;{order}",
        has=ALL,
        symbols=("A0QVRA", "519999"),
        encoding="cp1252",
    ),
    Export(
        "order_system.csv",
        "OrderId,PlacementId,FillId,SecurityId,Ticker,TransType,TargetQty,FillQuantity,FillPrice,LimitPrice,"
        "FillDateTimeUTC,ExecBroker,Trader,FillStatus,CommissionAmt,SecFee,PrincipalAmt,NetAmt",
        "{order},1,{id},77,{symbol},{side:BUYL/SELLS},{size},{q},{p},{limit},{utc:%F %T},BRK,Ann,ACTIVE,"
        "{part},0.25,{gross},{paid}",
        "9,1,1,77,QVRA,BUYL,50,50,48,49,2026-03-17 15:00:00,BRK,Ann,DELETED,0,0,2400,2400",
        has=ALL + " zone",
        warns=LEFT_OUT,
    ),
    Export(
        "backtest_transactions.csv",
        ",amount,commission,dt,order_id,price,sid,symbol,txn_dollars",
        "{t:%F} 20:00:00+00:00,{signed},,{utc:%F %T}+00:00,{order},{p},3,{symbol},{cash}",
        has="time order zone",
    ),
]
