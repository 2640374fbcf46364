"""The words of brokers' headings and cells, and what is particular to one broker. There is no logic here.

Words are written without case, spaces or punctuation, so "tradecancel" also stands for "Trade Cancel". Each
key is what the words under it mean. A key of several parts is for words that say all of them at once.
"""

HEADING_WORDS = {
    # What a column holds.
    "qty": "qty quantity quantite quantita quantidade qtd qtde cantidad anzahl menge aantal antal antall "
    "ilosc nominal nominale 数量 數量 量 수량 количество колво",
    "shares": "shares shs shrs units stuck stucke stk titulos 股数 股數 株数 口数",
    "volume": "volume vol volumen wolumen объем",
    "size": "size sz lots 手数",
    "contracts": "contracts",
    "amount": "amount amt",
    "price": "price prices priceat px prc prix preis kurs koers cours precio preco prezzo cena pris 价格 "
    "價格 价 價 单价 單價 価格 単価 가격 단가 цена",
    "rate": "rate",
    "time": "time timestamp ts at when epoch unix tm zeit uhrzeit zeitpunkt tijd heure hora horario ora tid "
    "czas 时间 時間 時刻 日時 시간 시각 일시 время",
    "date": "date day dt datum fecha data dato 日期 日 일자 дата",
    "date time": "datetime",
    "trade date": "affarsdag handelsdag handelstag schlusstag",
    "settle date": "likviddag bokforingsdag buchungstag",
    "symbol": "symbol ticker sym symb tradingsymbol symbole simbolo 股票代码 证券代码 證券代碼 股票代號 "
    "銘柄コード 종목코드 тикер",
    "instrument": "instrument inst instr security stock scrip contract ric epic pair ativo papel titre "
    "wertpapier 合约 合約 交易对 交易對 инструмент инструмента бумага бумаги",
    "code": "code codigo 代码 代碼 代號 コード 코드 код",
    "product": "product produkt produit producto prodotto asset item coin market 品种",
    "isin": "isin cusip sedol figi wkn",
    "name": "name naam 名称 名稱 股名 銘柄 銘柄名 종목명",
    "suffix": "sfx suffix",
    "side": "side buysell bs buyorsell boughtsold direction dir way sens richtung kaufverkauf cv compravenda "
    "compraventa segno 方向 买卖 買賣 買賣別 売買 매도수 매수매도 направление",
    "action": "action operation operacion operacao operazione instruction aktion 操作 操作类型 операция",
    "type": "type kind activity typ art tipo soort transaktionstyp transaktionsart 类型 类别 類型 類別 业务 "
    "摘要 区分 구분 тип вид",
    "status": "status state stato estado statut 状态 狀態 状況 상태 статус",
    "event": "event",
    "level": "levelofdetail discriminator",
    "description": "description details memo comment narrative beschreibung omschrijving 备注",
    "id": "id ids no nr num number ref reference ticket identifier uuid nummer numero 编号 編號 序号 单号 号 "
    "號 番号 번호 номер",
    "fee": "fee fxfee autofxfee conversionfee currencyconversionfee avgift fees costs charge charges levy "
    "tax taxes duty stampduty stt gst vat sec taf nscc orf finra ftt gebuhr gebuhren kosten transactiekosten "
    "frais spese taxa taxas emolumentos steuer steuern 费 費 费用 費用 税 稅 税額 세금 거래세 제세금 сбор",
    "commission": "commission commissions comm comms brokerage courtage provision comision comissao "
    "corretagem commissioni prowizja 佣金 手续费 手續費 手数料 수수료 комиссия",
    "rebate": "rebate rebates",
    "venue fee": "ecn ecnfee ecnfees liquidityfee routefee",
    "money": "value proceeds principal notional consideration funds cash money turnover waarde wert valor "
    "betrag montant importe belopp bedrag 金额 金額 额 額 代金 금액 сумма",
    "cost": "cost",
    "currency": "currency ccy cur curr devise wahrung valuta moneda moeda 币种 货币 通貨 통화 валюта",
    "account": "account acct acc portfolio konto 账号 账户",
    "strike": "strike",
    "expiry": "exp expiry expiration expire maturity maturitymonthyear",
    "right": "putcall callput putorcall callorput right",
    "liquidity": "liquidity liq maker takerormaker makertaker role",
    "effect": "openclose effect offset entryexit",
    "zone": "timezone tz",
    # Which one it is.
    "fill": "fill fills filled exec executed execution executions exe done matched match dealt actual paid "
    "achieved ausfuhrung ausfuhrungs ausgefuhrt eseguito executada executado ejecutado 成交 已成交 已成 "
    "約定 체결",
    "trade": "trade traded trades trd deal transaction transact trans txn tran tx negocio handel 交易 取引 "
    "发生 거래 매매 сделка сделки",
    "last": "last",
    "avg": "avg average ave vwap medio moyen 平均 均 평균",
    "avg price": "均价 均價",
    "cum": "cum cumulative accumulated 累计 누적",
    "total": "total totalt tot totaal gesamt all 总 總 合计 合計",
    "order": "order ord orders ordre orden ordem ordine auftrag requested intended 委托 委託 订单 訂單 合同 "
    "报单 注文 주문 заявка заявки",
    "parent": "parent",
    "client": "client cl",
    "exchange": "exchange exch",
    "limit": "limit lmt 限价 指値",
    "placed": "placed submitted submit entered sent 下单",
    "create": "create created creation insert",
    "update": "update updated modified completed finished",
    "original": "orig original corrected refers",
    "net": "net netto 净 淨",
    "gross": "gross brutto",
    "settle": "settle settlement settled valuedate 交收 清算 结算 受渡 결제",
    "buy": "buy bought 买入 買進",
    "sell": "sell sold 卖出 賣出",
    "entry": "entry open opening opened",
    "exit": "exit close closing closed",
    "arrival": "arrival",
    "start": "start",
    "end": "end",
    # A heading with one of these is about something else.
    "other": "remaining remain leaves left unfilled tofill pending working outstanding cancel canceled "
    "cancelled display visible min max stop trigger target takeprofit bid ask mid mark spotprice index "
    "benchmark decision prev previous current high low underlying und contra counterparty position pos "
    "holding balance available profit pnl pl gain loss realized realised basis margin fx conversion percent "
    "pct bps ratio multiplier tick lotsize contractsize inforce force swap funding interest dividend "
    "withholding accrued exempt est estimated tier schedule daily adv mtm 余额 剩余 可用 撤单 撤销 未成交 "
    "持仓 库存 盈亏 率 汇率 잔량 미체결",
    # These change nothing.
    "": "of spot the per share unit in for and or by on noof numberof utc gmt local ms ns millis usd eur gbp "
    "ib ibkr emsx raw your my flag indicator ind info de do del di 标志 证券 股票 종목 и",
}

# Whole headings whose words do not say what they are, by where they are met.
WHOLE_HEADINGS = {
    # TradeZero and other users of PropReports.
    "td": "trade date",
    "sd": "settle date",
    "nasdaq": "fee",
    "clr": "fee",
    "misc": "fee",
    "cat": "fee",
    # Interactive Brokers.
    "tprice": "trade price",
    "cprice": "other",
    "datadiscriminator": "level",
    "header": "level",
    "permid": "order id",
    # FIX.
    "execrefid": "original fill id",
    "exectranstype": "event",
    "tradereporttranstype": "event",
    "multilegreportingtype": "level",
    "commtype": "commission type",
    "lastliquidityind": "liquidity",
    "trdmatchid": "trade id",
    # Bloomberg's EMSX.
    "emsxsequence": "order id",
    # MetaTrader.
    "deal": "trade id",
    # Fidelity and Robinhood.
    "rundate": "date",
    "activitydate": "trade date",
    "transcode": "action",
    # Kraken, Binance and Hyperliquid.
    "txid": "trade id",
    "ordertxid": "order id",
    "isbuyer": "side",
    "quoteqty": "money",
    "oid": "order id",
    "tid": "trade id",
    # DEGIRO.
    "transactionandorthird": "fee",
    # Chinese and Japanese brokers.
    "业务名称": "type",
    "发生金额": "net money",
    "取引": "action",
    "合同号": "order id",
}

# Each role's headings as patterns of the meanings above, the best first. A heading fits a pattern if it has
# every part, and nothing else. A part with "?" may be absent, and one with "|" is any of its choices.
_SIZE = "qty|shares|volume|size|contracts"
_DONE = "fill|trade"
PATTERNS = {
    "last quantity": (f"last {_DONE}? {_SIZE}",),
    "filled quantity": (
        f"order? fill trade? {_SIZE}",
        "fill",
        "fill amount",
        f"cum|total fill? trade? {_SIZE}|amount",
    ),
    "cumulative quantity": (f"cum fill? trade? {_SIZE}|amount", f"total fill {_SIZE}"),
    "quantity": (f"trade {_SIZE}", _SIZE, "instrument? trade? amount"),
    "order quantity": (f"order|original order? total? {_SIZE}|amount", f"total {_SIZE}"),
    "last price": (f"last {_DONE}? price",),
    "fill price": (f"order? {_DONE} trade? gross? price", f"{_DONE} rate"),
    "average price": (f"order? avg {_DONE}? trade? gross? price", f"avg {_DONE}? cost|rate?"),
    "price": ("gross? price", "instrument|code price", f"net {_DONE}? price", "rate"),
    "limit": ("limit order? price?", "order price"),
    "side": ("order|trade|fill? side", "order|trade|fill? action", "order|trade|fill? side|action? type"),
    "symbol": (
        "order? trade? instrument? symbol code|id|name?",
        "order? instrument code",
        "order? instrument|contracts",
        "order? instrument|contracts id",
        "trade? code",
        "order? product code|id?",
        "instrument|product? isin code?",
        "instrument|product? name",
    ),
    "pair": ("exchange",),
    "order": (
        "parent order? id?",
        "order id?",
        "exchange order id",
        "client order id",
    ),
    "execution": ("fill id", "last? trade id", "exchange fill|trade id"),
    "id": ("id",),
    "original": ("original fill|trade id",),
    "fill time": (f"order|last? {_DONE} trade? date? time", f"last? {_DONE} trade? date", "fill"),
    "time": ("date? time", "date", f"exchange|event|type {_DONE}? date? time"),
    "update time": ("order? last? update|exit|status date? time?",),
    "creation time": ("order? trade? create date? time?",),
    "order time": ("order|placed|entry order? date? time", "order|placed|entry order? date", "order? placed"),
    "settlement date": ("settle date",),
    "arrival": ("arrival time?",),
    "start": ("start time?",),
    "end": ("end time?",),
    "arrival price": ("arrival price",),
    "status": (f"order|{_DONE}? status",),
    "event": ("order? event type?", "fill|update|status type"),
    "type": ("trade? type code|name?", "order|trade? action", "trade"),
    "level": ("level",),
    "description": ("trade? description",),
    "money": (f"net|gross|settle|total? total? {_DONE}? money|amount|cost", "net|gross|total"),
    "fee currency": ("trade? fee|commission currency|product",),
    "currency": ("trade|price? currency",),
    "commission type": ("commission type",),
    "liquidity": ("liquidity type?",),
    "effect": ("effect",),
    "account": ("client? account id|name?",),
    "suffix": ("symbol suffix",),
    "strike": ("strike price?",),
    "expiry": ("expiry date?",),
    "right": ("right",),
    "zone": ("zone",),
    "buy quantity": (f"buy {_DONE}? {_SIZE}",),
    "sell quantity": (f"sell {_DONE}? {_SIZE}",),
    "buy price": ("buy avg? price|rate",),
    "sell price": ("sell avg? price|rate",),
    "exit price": ("exit avg? price|rate",),
    "entry price": ("entry avg? price|rate",),
}
# A heading is a fee's if it has one of the first meanings, and none of the second.
FEES = (
    "fee commission rebate",
    "other rate currency product type id status price qty shares date time money",
)

CELL_WORDS = {
    "buy": "buy buyl buyc buys bought bot purchase purchased kauf kaufen achat compra acquisto acquista koop "
    "aankoop kop kopt kjop kjopt kob kupno 买 買 买入 買入 買進 买进 買付 매수 покупка купля",
    "sell": "sell selll sells sold sld sale sellshort sshort verkauf verkaufen vente venta venda vendita "
    "verkoop salj salt salg solgt sprzedaz 卖 賣 売 卖出 賣出 売付 沽出 매도 продажа",
    "cover": "cover covered",
    "long": "long 多",
    "short": "short shrt 空",
    "close": "close closed exit 平",
    "fill": "fill deal fills filled fil trade trades traded exec executed execution executions exchtrade "
    "fracshare complete completed done matched dealt liquidation adl ausgefuhrt executada eseguito 成交 已成 "
    "全部成交 完全成交 約定 체결",
    "partial": "partial partially part partfilled 部成 部分成交",
    "cancel": "cancel deleted removed canceled cancelled cxl cxld cancellation storniert cancelada 撤 撤单 "
    "已撤 部撤 取消 취소",
    # Of an order, the next two mean that it has not traded. Of an execution, that it stands or is corrected.
    "new": "new ack acknowledged accepted pending",
    "change": "replaced replace chg change changed modify modified amend amended",
    "unfilled": "submitted sending sent routed placed working queued rejected reject refused denied failed "
    "invalid expired oot restated doneforday dfd suspended stopped triggered untriggered unfilled notfilled "
    "notexecuted unexecuted lapsed orderstatus calculated abgelehnt rejeitada 废单 未成交 已报 未报 失败 "
    "失効 거부",
    "bust": "bust busted tradebust tradecancel tradecanceled tradecancelled canceltrade canceledtrade "
    "cancelledtrade tradebreak broken reversal reversed void voided storno ca",
    "correction": "correct corrected correction tradecorrect tradecorrection",
    "other": "dividend sweep dividends dividende dividendo div cdiv distribution coupon interest deposit "
    "withdrawal withdraw transfer journal wire ach topup funding fee fees commission tax taxes split spinoff "
    "merger reinvest reinvestment drip assignment assigned exercise exercised expiration booktrade "
    "corporateaction moneymovement receivedeliver receive received send reward rewards staking airdrop bonus "
    "rebate refund adjustment balance credit debit payment rollover financing income settlement allotment "
    "allocation repo lending einzahlung auszahlung zinsen utdelning insattning 红利 股息 利息 红股 送股 配股 "
    "配号 申购 中签 回购 拆出 购回 银行 银证 转入 转出 转帐 转账 入账 扣税 指定 托管 资金费 入金 出金 配当 "
    "입금 출금 배당",
    "order": "order orders",
    "total": "total totals subtotal grandtotal summary closedlot lot summe gesamt 合计 合計 总计 小计 합계 "
    "итого",
    # These say how a trade was made, and not whether there was one.
    "": "market mkt limit lmt stop stp auction block cross dark lit oddlot regular normal spot margin cash "
    "maker taker stock equity option future data you to at open entry in out full fully exempt 开 融资 融券",
}
# These mean something only as the whole of a cell, in a column whose heading says what it is.
SHORT_WORDS = {
    "side": {
        "buy": "b by bc btc bto bid c cvr k p +1 1 true",
        "sell": "s t sl ss sse sx sto stc sht ask offer v 2 5 6 -1 false",
    },
    "status": {
        "fill": "closed settled confirmed booked cleared allocated success successful ok valid final f",
        "new": "open active live",
        "unfilled": "inactive held error",
    },
}
# FIX's codes and names, under the headings that have them. A code that is not here is no execution.
CODES = {
    "exectype": {
        "fill": "1 2 f",
        "cancel": "4",
        "correction": "g",
        "bust": "h",
        "unfilled": "0 3 5 6 7 8 9 a b c d e i j k l",
    },
    "exectranstype": {"": "0 new", "bust": "1 cancel", "correction": "2", "unfilled": "3 status"},
    "tradereporttranstype": {"": "0 new", "bust": "1 4 cancel", "correction": "2 replace"},
    "ordstatus": {"fill": "2", "partial": "1", "cancel": "4", "unfilled": "0 3 5 6 7 8 9 a b c d e"},
    "multilegreportingtype": {"fill": "1 2", "order": "3"},
}

# The titles of a statement's sections, by what they list.
TITLE_WORDS = {
    "executions": "trade trades deal deals fill fills execution executions tradeconfirm 成交 交割 約定",
    "orders": "order orders 委托 订单 注文",
    "other": "position positions holding holdings summary balance dividend dividends interest transfer "
    "transfers deposit deposits withdrawals fees lot lots corporate performance open working pending "
    "canceled cancelled unbooked 持仓 汇总",
}
# Two numbers in one cell, as in "100@47.65" and "100/300", and the headings that they would have apart.
PAIRED_CELLS = {
    ("Filled Qty", "Avg Price"): r"^([\d.,]+)\s*@\s*(\S+)$",
    ("Filled Qty", "Order Qty"): r"^([\d.,]+)\s*/\s*([\d.,]+)$",
}
# Headings under which a cost is written below 0: Interactive Brokers'.
NEGATIVE_COSTS = ("ibcommission", "commfee")
# Headings whose times are UTC by definition: FIX's.
UTC_HEADINGS = ("transacttime", "sendingtime")
# Interactive Brokers corrects an execution by sending it again with a higher last part of its id.
REVISED_ID = r"^([\da-f]{8}\.[\da-f]{8}\.\d\d)\.(\d\d)$"
# Currencies in which a symbol that names no currency may be priced, and the dollars of crypto markets.
CURRENCIES = (
    "USD EUR GBP GBX JPY CHF CAD AUD NZD HKD SGD CNY CNH RMB KRW TWD INR BRL MXN ZAR SEK NOK DKK PLN TRY RUB "
    "USDT USDC"
)
# Schwab writes the date of booking, and then that of the trade.
DATED_TWICE = r"^.* as of "
