//! Holds the days that `blend` learns from, and makes the first pass of its filters over them.

use std::ops::Range;

use super::blend::Market;
use super::filters::FactorSums;
use super::signals::MarketFactor;
use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::parallel::{self, Cancel};
use crate::support::simd::pack::{Pack, kernel};

/// The widest vector holds this many symbols in single precision.
pub(super) const GROUP: usize = 16;
const GROUPS_PER_BLOCK: usize = 7;
const MOST_BLOCKS: usize = 16;

/// Holds whole days of deseasonalised log volumes. The buckets that were not `open`, by day and bucket, take
/// no time.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub(super) logs: Series<'a>,
    open: &'a [bool],
}

impl<'a> Window<'a> {
    pub fn new(logs: Series<'a>, open: &'a [bool]) -> Result<Self> {
        ensure(open.len() == logs.n * logs.p, || "open needs a flag for each day and bucket".into())?;
        Ok(Self { logs, open })
    }

    /// Returns each symbol's sum of squared innovations, and the market factor at each time.
    pub fn survey(&self, market: Market, cancel: &Cancel) -> Result<(Vec<f64>, Vec<MarketFactor>)> {
        ensure(market.models.len() == self.logs.q, || "each symbol needs a model".into())?;
        let blocks = self.blocks();
        let surveys: Result<Vec<_>> = parallel::map(blocks.len(), 10 * self.logs.values.len(), |block| {
            survey_block(*self, blocks[block].clone(), market, cancel)
        });
        let mut squares = Vec::new();
        let mut factors = vec![MarketFactor::default(); self.open.len()];
        for (own, part) in surveys? {
            squares.extend(own);
            for (factor, part) in factors.iter_mut().zip(part) {
                *factor = MarketFactor { sum: factor.sum + part.sum, count: factor.count + part.count };
            }
        }
        Ok((squares, factors))
    }

    /// Returns ranges of symbols, cut by their number alone.
    pub(super) fn blocks(&self) -> Vec<Range<usize>> {
        let q = self.logs.q;
        let groups = self.logs.q.div_ceil(GROUP);
        let size = GROUP * groups.div_ceil(groups.div_ceil(GROUPS_PER_BLOCK).min(MOST_BLOCKS));
        (0..q).step_by(size).map(|first| first..q.min(first + size)).collect()
    }

    /// Returns the day's buckets that were open.
    pub(super) fn buckets(&self, day: usize) -> Vec<usize> {
        (0..self.logs.p).filter(|bucket| self.open[day * self.logs.p + bucket]).collect()
    }
}

kernel! {
    fn survey_block<'a>(
        simd, window: Window<'a>, symbols: Range<usize>, market: Market<'a>, cancel: &'a Cancel,
    ) -> Result<(Vec<f64>, Vec<MarketFactor>)> {
        let Series { values, n, p, q } = window.logs;
        let mut groups = Vec::new();
        for first in symbols.clone().step_by(Pack::<S>::WIDTH) {
            groups.push((first, market.filters(simd, first), Pack::all(simd, 0.0)));
        }
        let mut factors = vec![MarketFactor::default(); window.open.len()];
        for day in 0..n {
            cancel.check()?;
            let buckets = window.buckets(day);
            for bucket in &buckets {
                let t = day * p + bucket;
                let mut of_market = FactorSums::new(simd);
                for (first, filters, squares) in &mut groups {
                    let log_volume = Pack::read(simd, &values[t * q + *first..(t + 1) * q]);
                    let innovation = filters.expected().innovation(log_volume);
                    *squares = *squares + innovation * innovation;
                    of_market = of_market.with(log_volume, innovation);
                    filters.step(log_volume, Some(bucket) == buckets.last());
                }
                factors[t] = of_market.factor();
            }
        }
        let mut sums = vec![0.0; symbols.len()];
        for (first, _, squares) in groups {
            squares.write(&mut sums[first - symbols.start..]);
        }
        Ok((sums, factors))
    }
}
