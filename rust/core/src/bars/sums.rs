//! Adding up rows into a matrix of slots by symbols.

use super::Rows;

/// The weight of a row without volume: its price counts only in a cell that has no other.
const FEATHER: f64 = 1e-150;

/// A column of the rows, and the matrix that it goes into. That starts as NaN.
pub type Pair<'a> = (&'a [f64], &'a mut [f64]);

/// The prices have only the first slots, the buckets. In the later ones a blank volume counts as 0.
pub struct Sums<'a> {
    pub volume: &'a mut [f64],
    pub present: &'a mut [bool],
    pub price: Option<Pair<'a>>,
    /// The highs and the lows.
    pub range: Option<(Pair<'a>, Pair<'a>)>,
    pub open: Option<Pair<'a>>,
    pub close: Option<Pair<'a>>,
}

fn is_price(value: f64) -> bool {
    0.0 < value && value < f64::INFINITY
}

/// Sums volume, averages price by volume, and keeps the extremes, the first open and the last close. A blank
/// volume makes its bucket's NaN; with `sparse`, only if all there are blank. A row without volume gives the
/// open or close only of a bucket with no trade. Each symbol's rows must be in order of time.
pub fn add(rows: Rows, slots: &[i64], sparse: bool, mut sums: Sums) {
    let mut weights = vec![(usize::MAX, 0.0); rows.symbols];
    rows.in_tiles(slots.len(), |row| {
        let (symbol, volume) = (rows.symbol[row] as usize, rows.volume[row]);
        let cell = slots[rows.stamp[row] as usize] as usize * rows.symbols + symbol;
        let Some(present) = sums.present.get_mut(cell) else {
            sums.volume[cell] += volume.max(0.0);
            return;
        };
        let first = !std::mem::replace(present, true);
        let before = if first { f64::NAN } else { sums.volume[cell] };
        let either_blank = before.is_nan() || volume.is_nan();
        sums.volume[cell] =
            if first || (sparse && either_blank) { before.max(volume) } else { before + volume };
        if let Some((prices, means)) = &mut sums.price
            && !prices[row].is_nan()
        {
            let (price, weight) = (prices[row], volume.max(FEATHER));
            if first || means[cell].is_nan() {
                (means[cell], weights[symbol]) = (price, (cell, weight));
            } else {
                // A cell is left and come back to only when clocks go back.
                let earlier = if weights[symbol].0 == cell { weights[symbol].1 } else { before.max(FEATHER) };
                means[cell] = (means[cell] * earlier + price * weight) / (earlier + weight);
                weights[symbol] = (cell, earlier + weight);
            }
        }
        if let Some(((highs, highest), (lows, lowest))) = &mut sums.range {
            let (high, low) = (highs[row], lows[row]);
            if 0.0 < low && low <= high && high < f64::INFINITY {
                highest[cell] = if first { high } else { high.max(highest[cell]) };
                lowest[cell] = if first { low } else { low.min(lowest[cell]) };
            }
        }
        let (traded, traded_before) = (volume > 0.0, before > 0.0);
        if let Some((opens, firsts)) = &mut sums.open
            && (first || (!traded_before && (traded || firsts[cell].is_nan())))
        {
            firsts[cell] = if is_price(opens[row]) { opens[row] } else { f64::NAN };
        }
        if let Some((closes, lasts)) = &mut sums.close
            && is_price(closes[row])
            && (volume != 0.0 || !traded_before)
        {
            lasts[cell] = closes[row];
        }
    });
}
