//! The days that `blend` learns from, and the first pass of its filters over them.

use std::ops::Range;

use super::blend::Market;
use super::filters::Tally;
use super::signals::Crowd;
use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::parallel::{self, Cancel};
use crate::support::simd::pack::{Pack, kernel};

/// As many symbols as the widest vector holds in single precision.
pub(super) const GROUP: usize = 16;
const GROUPS_PER_BLOCK: usize = 7;
const MOST_BLOCKS: usize = 16;

/// Whole days of anomalies. The buckets that were not `open`, by day and bucket, take no time.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub(super) anomalies: Series<'a>,
    open: &'a [bool],
}

impl<'a> Window<'a> {
    pub fn new(anomalies: Series<'a>, open: &'a [bool]) -> Result<Self> {
        ensure(open.len() == anomalies.n * anomalies.p, || {
            "open needs a flag for each day and bucket".into()
        })?;
        Ok(Self { anomalies, open })
    }

    /// Each symbol's sum of squared surprises, and the crowd at each time.
    pub fn survey(&self, market: Market, cancel: &Cancel) -> Result<(Vec<f64>, Vec<Crowd>)> {
        ensure(market.models.len() == self.anomalies.q, || "each symbol needs a model".into())?;
        let blocks = self.blocks();
        let surveys: Result<Vec<_>> =
            parallel::map(blocks.len(), 10 * self.anomalies.values.len(), |block| {
                survey_block(*self, blocks[block].clone(), market, cancel)
            });
        let (mut squares, mut crowds) = (Vec::new(), vec![Crowd::default(); self.open.len()]);
        for (own, part) in surveys? {
            squares.extend(own);
            for (crowd, part) in crowds.iter_mut().zip(part) {
                *crowd = Crowd { sum: crowd.sum + part.sum, count: crowd.count + part.count };
            }
        }
        Ok((squares, crowds))
    }

    /// Ranges of symbols, cut by their number alone.
    pub(super) fn blocks(&self) -> Vec<Range<usize>> {
        let (q, groups) = (self.anomalies.q, self.anomalies.q.div_ceil(GROUP));
        let size = GROUP * groups.div_ceil(groups.div_ceil(GROUPS_PER_BLOCK).min(MOST_BLOCKS));
        (0..q).step_by(size).map(|first| first..q.min(first + size)).collect()
    }

    /// Those that were open.
    pub(super) fn buckets(&self, day: usize) -> Vec<usize> {
        (0..self.anomalies.p).filter(|bucket| self.open[day * self.anomalies.p + bucket]).collect()
    }
}

kernel! {
    fn survey_block<'a>(
        simd, window: Window<'a>, symbols: Range<usize>, market: Market<'a>, cancel: &'a Cancel,
    ) -> Result<(Vec<f64>, Vec<Crowd>)> {
        let (Series { values, n, p, q }, mut groups) = (window.anomalies, Vec::new());
        for first in symbols.clone().step_by(Pack::<S>::WIDTH) {
            groups.push((first, market.filters(simd, first), Pack::all(simd, 0.0)));
        }
        let mut crowds = vec![Crowd::default(); window.open.len()];
        for day in 0..n {
            cancel.check()?;
            let buckets = window.buckets(day);
            for bucket in &buckets {
                let (t, mut tally) = (day * p + bucket, Tally::new(simd));
                for (first, filters, squares) in &mut groups {
                    let anomaly = Pack::read(simd, &values[t * q + *first..(t + 1) * q]);
                    let surprise = filters.expected().surprise(anomaly);
                    (*squares, tally) = (*squares + surprise * surprise, tally.with(anomaly, surprise));
                    filters.step(anomaly, Some(bucket) == buckets.last());
                }
                crowds[t] = tally.crowd();
            }
        }
        let mut sums = vec![0.0; symbols.len()];
        for (first, _, squares) in groups {
            squares.write(&mut sums[first - symbols.start..]);
        }
        Ok((sums, crowds))
    }
}
