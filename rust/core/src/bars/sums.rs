//! Adds up rows into a matrix of slots by symbols.

use super::Rows;

/// A row without volume has this weight, so its price counts only in a cell that has no other.
const NEGLIGIBLE_WEIGHT: f64 = 1e-150;
const NO_CELL: usize = usize::MAX;

/// Holds a column of the rows, and the matrix that it goes into. Every cell of that is written.
pub type Pair<'a> = (&'a [f64], &'a mut [f64]);

/// The prices have only the first slots, the buckets. In the later ones a blank volume counts as 0.
pub struct Sums<'a> {
    /// The volume must start as 0.
    pub volume: &'a mut [f64],
    pub present: &'a mut [bool],
    pub price: Option<Pair<'a>>,
    /// Holds the highs and the lows.
    pub range: Option<(Pair<'a>, Pair<'a>)>,
    pub open: Option<Pair<'a>>,
    pub close: Option<Pair<'a>>,
}

/// Sums volume, averages price by volume, and keeps the extremes, the first open and the last close. A blank
/// volume makes its bucket's NaN; with `sparse`, only if all there are blank. A row without volume gives the
/// open or close only of a bucket with no trade. Each symbol's rows must be in order of time.
pub fn add(rows: Rows, slots: &[i64], sparse: bool, mut sums: Sums) {
    let mut weights = vec![(NO_CELL, 0.0); rows.symbols];
    rows.in_tiles(slots.len(), |row| {
        let symbol = rows.symbol[row] as usize;
        let volume = rows.volume[row];
        let cell = slots[rows.stamp[row] as usize] as usize * rows.symbols + symbol;
        match sums.present.get_mut(cell).map(|present| std::mem::replace(present, true)) {
            Some(false) => sums.begin(row, cell, volume),
            Some(true) => sums.merge(row, cell, volume, sparse, &mut weights[symbol]),
            None => sums.volume[cell] += volume.max(0.0),
        }
    });
    let (highs, lows) = sums.range.unzip();
    let mut matrices: Vec<_> =
        [sums.price, highs, lows, sums.open, sums.close].into_iter().flatten().collect();
    for (cell, _) in sums.present.iter().enumerate().filter(|(_, present)| !**present) {
        for (_, matrix) in matrices.iter_mut() {
            matrix[cell] = f64::NAN;
        }
    }
}

impl Sums<'_> {
    /// Writes a cell from its first row.
    #[inline(always)]
    fn begin(&mut self, row: usize, cell: usize, volume: f64) {
        self.volume[cell] = volume;
        if let Some((prices, means)) = &mut self.price {
            means[cell] = price_or_nan(prices[row]);
        }
        if let Some(((highs, highest), (lows, lowest))) = &mut self.range {
            (highest[cell], lowest[cell]) = range_or_nan(highs[row], lows[row]);
        }
        if let Some((opens, firsts)) = &mut self.open {
            firsts[cell] = price_or_nan(opens[row]);
        }
        if let Some((closes, lasts)) = &mut self.close {
            lasts[cell] = price_or_nan(closes[row]);
        }
    }

    /// Adds a further row to a cell. `weight` is its symbol's latest cell, and the weight of that one's price.
    fn merge(&mut self, row: usize, cell: usize, volume: f64, sparse: bool, weight: &mut (usize, f64)) {
        let before = self.volume[cell];
        let either_blank = before.is_nan() || volume.is_nan();
        self.volume[cell] = if sparse && either_blank { before.max(volume) } else { before + volume };
        if let Some((prices, means)) = &mut self.price
            && !price_or_nan(prices[row]).is_nan()
        {
            let own = volume.max(NEGLIGIBLE_WEIGHT);
            if means[cell].is_nan() {
                means[cell] = prices[row];
                *weight = (cell, own);
            } else {
                let earlier = if weight.0 == cell { weight.1 } else { before.max(NEGLIGIBLE_WEIGHT) };
                means[cell] = (means[cell] * earlier + prices[row] * own) / (earlier + own);
                *weight = (cell, earlier + own);
            }
        }
        if let Some(((highs, highest), (lows, lowest))) = &mut self.range {
            let (high, low) = range_or_nan(highs[row], lows[row]);
            highest[cell] = high.max(highest[cell]);
            lowest[cell] = low.min(lowest[cell]);
        }
        let traded_before = before > 0.0;
        if let Some((opens, firsts)) = &mut self.open
            && !traded_before
            && (volume > 0.0 || firsts[cell].is_nan())
        {
            firsts[cell] = price_or_nan(opens[row]);
        }
        if let Some((closes, lasts)) = &mut self.close
            && !price_or_nan(closes[row]).is_nan()
            && (volume != 0.0 || !traded_before)
        {
            lasts[cell] = closes[row];
        }
    }
}

#[inline(always)]
fn price_or_nan(value: f64) -> f64 {
    if (0.0 < value) & (value < f64::INFINITY) { value } else { f64::NAN }
}

#[inline(always)]
fn range_or_nan(high: f64, low: f64) -> (f64, f64) {
    if (0.0 < low) & (low <= high) & (high < f64::INFINITY) { (high, low) } else { (f64::NAN, f64::NAN) }
}
