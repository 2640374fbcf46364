//! Decides whether a bar is an outlier, by one rule.
//!
//! Let d be a bar's log volume less what was expected, s the standard deviation of d, m the part of d that the
//! market shares, and e the rise that the bar's own price move explains. The bar is an outlier if
//!
//! ```text
//! d - m - e > max(3, 3.5 s)    or    d - m < -max(4, 8 s)
//! ```
//!
//! and neither the bar before it nor the bar after it corroborates it. d is NaN for a bar that did not trade.

use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::parallel::Cancel;

/// Each threshold is so many logs, or so many standard deviations if that is more. Odd lots give thin bars a
/// long lower tail, which is why the lower threshold lies further out.
const ABOVE: (f64, f64) = (3.0, 3.5);
const BELOW: (f64, f64) = (4.0, 8.0);
/// No smaller deviation can be an outlier, which spares the work for nearly every bar.
pub const SMALLEST: f64 = ABOVE.0;
/// In a thin stock one round lot can be many times the forecast. Such a bar matters only if it is this share of
/// the usual day. The share falls with the variance of d below 1, so it hardly applies to a liquid stock.
const MATERIAL_SHARE: f64 = 0.1;
const FEWEST_SYMBOLS: usize = 3;
/// This keeps a placeholder that a feed sends for every symbol, such as 2^31 - 1, from passing for a burst.
const LARGEST_MARKET_MOVE: f64 = 4.0;
/// A neighbouring bar corroborates a bar by going this share of the same way.
pub const CORROBORATING_SHARE: f64 = 0.35;

pub(super) fn corroborates(neighbour: f64, deviation: f64) -> bool {
    neighbour * deviation > CORROBORATING_SHARE * (deviation * deviation)
}

pub(super) fn any_large(deviations: &[f64]) -> bool {
    deviations.iter().fold(false, |any, d| any | ((d.abs() > SMALLEST) & (d.abs() < f64::INFINITY)))
}

/// Returns the deviation that at least two thirds of the symbols that traded reach, upwards or downwards.
pub fn market_move(deviations: &[f64]) -> f64 {
    let mut traded: Vec<f64> = deviations.iter().copied().filter(|d| d.is_finite()).collect();
    if traded.len() < FEWEST_SYMBOLS {
        return 0.0;
    }
    let last = traded.len() - 1;
    let [low, high] =
        [last / 3, last - last / 3].map(|at| *traded.select_nth_unstable_by(at, f64::total_cmp).1);
    (low.max(0.0) + high.min(0.0)).clamp(-LARGEST_MARKET_MOVE, LARGEST_MARKET_MOVE)
}

/// Holds what one bar is judged by, beside its deviation: s, e, and its volume as a share of the usual day's.
#[derive(Clone, Copy)]
pub(super) struct Context {
    pub scale: f64,
    pub explained: f64,
    pub share_of_day: f64,
}

/// Returns the symbols whose bars in one bucket are beyond the thresholds.
pub(super) fn far_symbols(deviations: &[f64], context: impl Fn(usize) -> Context) -> Vec<usize> {
    if !any_large(deviations) {
        return Vec::new();
    }
    let market = market_move(deviations);
    let is_far = |d: f64, Context { scale, explained, share_of_day }| {
        let own = d - market.clamp(d.min(0.0), d.max(0.0));
        let material = share_of_day > MATERIAL_SHARE * (scale * scale).min(1.0);
        (material && own - explained > ABOVE.0.max(ABOVE.1 * scale)) || own < -BELOW.0.max(BELOW.1 * scale)
    };
    let is_large = |d: f64| d.is_finite() && d.abs() > SMALLEST;
    (0..deviations.len()).filter(|&j| is_large(deviations[j]) && is_far(deviations[j], context(j))).collect()
}

/// Says for each symbol whether its bar is beyond the thresholds.
pub fn beyond_thresholds([deviations, scale, share_of_day, explained]: [&[f64]; 4]) -> Result<Vec<bool>> {
    let q = deviations.len();
    ensure([scale.len(), share_of_day.len(), explained.len()] == [q; 3], || {
        "a bucket has one value per symbol".into()
    })?;
    let context =
        |j: usize| Context { scale: scale[j], explained: explained[j], share_of_day: share_of_day[j] };
    let mut far = vec![false; q];
    for j in far_symbols(deviations, context) {
        far[j] = true;
    }
    Ok(far)
}

/// Returns the flat indices of the outliers among whole days. `log_shares` is each cell's usual share of the
/// day.
pub fn in_window(deviations: Series, scale: &[f64], log_shares: &[f64], cancel: &Cancel) -> Result<Vec<i64>> {
    let Series { values, p, q, .. } = deviations;
    ensure(scale.len() == q && log_shares.len() == p * q, || "scales and shares differ in shape".into())?;
    let mut found = Vec::new();
    for (t, row) in values.chunks(q).enumerate() {
        cancel.check()?;
        let share = |j: usize| (row[j] + log_shares[t % p * q + j]).min(0.0).exp();
        for j in far_symbols(row, |j| Context { scale: scale[j], explained: 0.0, share_of_day: share(j) }) {
            let at = t * q + j;
            let mut neighbours = [at.wrapping_sub(q), at + q].into_iter().filter_map(|at| values.get(at));
            if !neighbours.any(|&neighbour| neighbour.is_finite() && corroborates(neighbour, row[j])) {
                found.push(at as i64);
            }
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_market_moves_as_far_as_two_thirds_of_its_symbols() {
        assert_eq!(market_move(&[3.0, 0.1, f64::NAN, 2.0, 2.5]), 2.0);
        assert_eq!(market_move(&[9.0, 0.1, -0.2, -0.1]), 0.0);
        assert_eq!(market_move(&[-9.0, -8.0, -7.0]), -4.0);
        assert_eq!(market_move(&[3.0, 3.0]), 0.0);
    }
}
