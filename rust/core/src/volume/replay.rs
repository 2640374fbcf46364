//! Replays a whole day of `blend` in one call. Each bucket has a forecast, then the outlier filter, then the
//! bar.

use super::day::{Bar, Day, DayState};
use super::exponential::exp;
use super::outliers::{corroborates, far_symbols};
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel::Cancel;
use crate::support::simd::vectorised;

/// Counts the rows of [`Replayed::forecasts`] for one bucket.
pub const FORECASTS: usize = 5;

/// Tables have a row for each bucket and a column for each symbol.
pub struct Replayed<'a> {
    /// Holds the forecasts as they stood before each bucket. They are its median, the variance of its log,
    /// its mean, the weighted sum of the later buckets' means less the day's last, and that last one's part.
    pub forecasts: Vec<f64>,
    pub deviations: Vec<f64>,
    /// Holds the bars that were held back when they came, and those of them that the next bar did not
    /// corroborate.
    pub held_at_first: Vec<bool>,
    pub held: Vec<bool>,
    /// This is the state at the close, before the night.
    pub state: DayState<'a>,
}

impl Day {
    /// `bars` is laid out as buckets, the four values of a [`Bar`], symbols. `weights` is by bucket.
    pub fn replay<'a>(
        &self,
        opening: DayState<'a>,
        bars: &[f64],
        weights: &[f64],
        cancel: &Cancel,
    ) -> Result<Replayed<'a>> {
        let (p, q) = self.shape();
        ensure(bars.len() == p * 4 * q && weights.len() == p, || "the bars do not fit the day".into())?;
        let bar = |bucket: usize| -> Bar { std::array::from_fn(|k| &bars[(4 * bucket + k) * q..][..q]) };
        let observed = |state: &DayState<'a>, bucket: usize, held: &[bool]| {
            let [volume, price, high, low] = bar(bucket);
            let held = &held[bucket * q..];
            let cleaned: Vec<f64> = (0..q).map(|j| if held[j] { f64::NAN } else { volume[j] }).collect();
            self.observe(state, bucket, [&cleaned, price, high, low])
        };
        let mut forecasts = zeros(&[p, FORECASTS, q])?;
        let mut deviations = vec![f64::NAN; p * q];
        let mut held = vec![false; p * q];
        let mut held_at_first = vec![false; p * q];
        let mut before = opening.clone();
        let mut state = opening;
        for (bucket, out) in forecasts.chunks_mut(FORECASTS * q).enumerate() {
            cancel.check()?;
            self.summarise(&state, bucket, weights, out)?;
            if !self.coefficients.buckets.closed[bucket] {
                let now = bucket * q;
                let own = self.deviations(&state, bucket, bar(bucket)[0])?;
                deviations[now..][..q].copy_from_slice(&own);
                let earlier = |j: usize| (now + j).checked_sub(q);
                let releases = |at: usize| held[at] && corroborates(deviations[at + q], deviations[at]);
                let released: Vec<usize> = (0..q).filter_map(earlier).filter(|&at| releases(at)).collect();
                for j in far_symbols(&own, |j| self.context(&state, bucket, bar(bucket), j)) {
                    let corroborated = earlier(j).is_some_and(|at| match held[at] {
                        true => released.binary_search(&at).is_ok(),
                        false => corroborates(deviations[at], own[j]),
                    });
                    held[now + j] = !corroborated;
                    held_at_first[now + j] = !corroborated;
                }
                if !released.is_empty() {
                    for at in released {
                        held[at] = false;
                    }
                    state = observed(&before, bucket - 1, &held)?;
                }
            }
            let next = observed(&state, bucket, &held)?;
            before = std::mem::replace(&mut state, next);
        }
        Ok(Replayed { forecasts, deviations, held_at_first, held, state })
    }

    /// Writes one bucket's rows of [`Replayed::forecasts`]. A bucket that is closed has a forecast of 0.
    fn summarise(&self, state: &DayState, bucket: usize, weights: &[f64], out: &mut [f64]) -> Result<()> {
        let c = &self.coefficients;
        let (p, q) = self.shape();
        let [logs, variances] = self.log_moments(state, bucket, p - bucket)?;
        for j in 0..q {
            out[j] = if c.buckets.closed[bucket] { 0.0 } else { exp(logs[j]) };
            out[q + j] = variances[j];
        }
        vectorised(
            #[inline(always)]
            || {
                for later in (bucket..p).filter(|&later| !c.buckets.closed[later]) {
                    let (row, weight) = match later {
                        _ if later == bucket => (2, 1.0),
                        _ => (3 + usize::from(later + 1 == p), weights[later]),
                    };
                    let out = &mut out[row * q..][..q];
                    let first = (later - bucket) * q;
                    let logs = &logs[first..][..q];
                    let variances = &variances[first..][..q];
                    let probability = &c.trade_probability[later * q..][..q];
                    let convexity = &c.convexity[..q];
                    for j in 0..q {
                        out[j] += weight * probability[j] * exp(logs[j] + 0.5 * convexity[j] * variances[j]);
                    }
                }
            },
        );
        Ok(())
    }
}
