//! Chooses one price for each bar, as near to its VWAP as its columns allow.

/// Odd lots count towards a VWAP but not towards the high and low, so it may lie a little outside them.
const BEYOND_RANGE: f64 = 1.02;
const BEYOND_CLOSE: f64 = 1.25;
const BLOCK: usize = 512;

/// Holds `vwap, turnover, price, high, low, close`.
pub type Columns<'a> = [Option<&'a [f64]>; 6];

/// Takes the first plausible of the VWAP, turnover over volume, the price, the mean of high, low and
/// close, and the close. Returns how many rows each priced, and then how many with volume none did.
pub fn choose(volume: &[f64], columns: Columns, chosen: &mut [f64]) -> [usize; 6] {
    let mut counts = [0; 6];
    let mut offered = [0.0; BLOCK];
    for (block, (volume, chosen)) in volume.chunks(BLOCK).zip(chosen.chunks_mut(BLOCK)).enumerate() {
        let [vwap, turnover, price, high, low, close] =
            columns.map(|column| column.map(|values| &values[block * BLOCK..][..volume.len()]));
        // Other prices contradict a value when, say, volume is counted in lots.
        let last = close.or(price).map(|last| (last, last, BEYOND_CLOSE));
        let bounds = low.zip(high).map(|(low, high)| (low, high, BEYOND_RANGE)).or(last);
        let offered = &mut offered[..volume.len()];
        let mut unpriced = volume.len();
        chosen.fill(f64::NAN);
        for (source, count) in counts.iter_mut().enumerate().take(5) {
            match (source, vwap, turnover, price, high.zip(low), close) {
                _ if unpriced == 0 => break,
                (0, Some(column), ..) | (2, _, _, Some(column), ..) | (4, .., Some(column)) => {
                    offered.copy_from_slice(column)
                }
                (1, _, Some(money), ..) => {
                    set(offered, money.iter().zip(volume).map(|(money, volume)| money / volume))
                }
                (3, .., Some((high, low)), Some(close)) => {
                    set(offered, high.iter().zip(low).zip(close).map(|((&h, &l), &c)| typical(h, l, c)))
                }
                _ => continue,
            }
            if let Some((low, high, slack)) = bounds.filter(|_| source < 3) {
                for ((value, &low), &high) in offered.iter_mut().zip(low).zip(high) {
                    let is_outside = (*value * slack < low) | ((*value > high * slack) & (high > 0.0));
                    *value = if is_outside { f64::NAN } else { *value };
                }
            }
            let priced = fill(chosen, offered);
            *count += priced;
            unpriced -= priced;
        }
        if unpriced > 0 {
            counts[5] +=
                chosen.iter().zip(volume).filter(|(price, volume)| price.is_nan() & (**volume > 0.0)).count();
        }
    }
    counts
}

#[inline(always)]
fn set(out: &mut [f64], values: impl Iterator<Item = f64>) {
    for (out, value) in out.iter_mut().zip(values) {
        *out = value;
    }
}

/// Returns the mean of a bar's high, low and close.
#[inline(always)]
fn typical(high: f64, low: f64, close: f64) -> f64 {
    if (low > 0.0) & (close > 0.0) & (high >= low) { (high + low + close) / 3.0 } else { f64::NAN }
}

/// Gives the offered price to the rows that still lack one, and counts them. It has no branch, for speed.
#[inline(always)]
fn fill(chosen: &mut [f64], offered: &[f64]) -> usize {
    let mut count = 0;
    for (chosen, &value) in chosen.iter_mut().zip(offered) {
        let is_taken = chosen.is_nan() & (value > 0.0) & (value < f64::INFINITY);
        *chosen = if is_taken { value } else { *chosen };
        count += usize::from(is_taken);
    }
    count
}
