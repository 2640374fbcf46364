//! Moves `blend`'s state by each bar of one day, and forecasts from that state.

use std::borrow::Cow;

use super::blend::{Ahead, HORIZONS, Market};
use super::exponential::exp;
use super::filter::Packed;
use super::kalman::{Parameters, State};
use super::outliers::Context;
use super::signals::{DAILY, EWMAS, REGRESSORS, TimeWeights};
use crate::support::error::{Result, ensure};
use crate::support::simd::vectorised;

/// Volume rises roughly in proportion to the price's move. A move beyond this many usual ones therefore
/// explains a rise in volume, of at most this many logs.
const ORDINARY_MOVE: f64 = 1.2;
const MOST_EXPLAINED: f64 = 2.5;
/// This regressor is the pre-market's innovation at the open.
const OPENING_PREMARKET: usize = REGRESSORS - 3;
/// Counts the rows of [`DayState::today`].
const TODAY: usize = 5;

/// Holds what depends on the bucket alone.
pub struct Buckets {
    /// Says whether the bucket is known to be shut, and whether it has lately been.
    pub closed: Vec<bool>,
    pub unlikely: Vec<bool>,
    /// Says whether the bucket stands for the first of a whole day.
    pub opens: Vec<bool>,
    /// Holds the mean squared errors of this bucket when it comes next, and of the close from here, over the
    /// filter's variance.
    pub multiplier: Vec<f64>,
    pub closing_multiplier: Vec<f64>,
    /// Holds the share of the variance of the effect on the day's level that the bars have not yet removed.
    pub level_effect_left: Vec<f64>,
}

/// Holds one day's coefficients. Tables have a row for each bucket and a column for each symbol.
pub struct Coefficients {
    pub buckets: Buckets,
    /// Names the bucket, if any, that has the close's own regression and variance.
    pub close: Option<usize>,
    /// Each bucket has a row for each of the [`HORIZONS`] and one for the close.
    pub weights: Vec<[f64; REGRESSORS]>,
    pub time_weights: Vec<TimeWeights>,

    pub curve: Vec<f64>,
    pub trade_probability: Vec<f64>,
    pub return_scale: Vec<f64>,
    pub range_scale: Vec<f64>,
    pub bucket_effect_variance: Vec<f64>,

    pub parameters: Vec<Packed>,
    /// Holds a row for each of the [`DAILY`] inputs.
    pub daily_features: Vec<f64>,
    pub premarket: Vec<f64>,
    pub usual_day: Vec<f64>,
    pub convexity: Vec<f64>,
    pub closing_variance: Vec<f64>,
    pub level_effect_variance: Vec<f64>,

    pub variance_growth: f64,
    pub error_inflation: f64,
    pub widest_departure: f64,
    pub variance_bounds: (f64, f64),
}

/// Holds all that changes during a day. `ewmas` and `today` have a column for each symbol.
#[derive(Clone)]
pub struct DayState<'a> {
    pub filters: Cow<'a, [Packed]>,
    pub ewmas: Cow<'a, [f64]>,
    pub log_price: Cow<'a, [f64]>,
    /// Holds the number and the sum of the day's deseasonalised log volumes, the first of them, and the
    /// latest two.
    pub today: Cow<'a, [f64]>,
}

/// Holds volumes, prices, highs and lows, with NaN for what is not known.
pub type Bar<'a> = [&'a [f64]; 4];

pub struct Day {
    pub(super) coefficients: Coefficients,
    /// Says for each bucket how many of those before it are expected to trade.
    steps: Vec<i64>,
    /// These are divided by the growth, so that multiplying all variances by it leaves the next bucket's
    /// alone.
    multipliers: Vec<f64>,
}

impl Day {
    pub fn new(c: Coefficients) -> Result<Self> {
        let b = &c.buckets;
        let p = c.buckets.closed.len();
        let q = c.parameters.len();
        let tables =
            [&c.curve, &c.trade_probability, &c.return_scale, &c.range_scale, &c.bucket_effect_variance];
        let by_symbol =
            [&c.premarket, &c.usual_day, &c.convexity, &c.closing_variance, &c.level_effect_variance];
        let whole = p * q > 0
            && [b.unlikely.len(), b.opens.len(), b.multiplier.len(), b.level_effect_left.len()] == [p; 4]
            && (c.close.is_none() || b.closing_multiplier.len() == p)
            && tables.iter().all(|table| table.len() == p * q)
            && by_symbol.iter().all(|values| values.len() == q)
            && [c.weights.len(), c.time_weights.len(), c.daily_features.len()]
                == [p * (HORIZONS.len() + 1), p, DAILY * q];
        ensure(whole, || "blend's coefficients differ in shape".into())?;
        let trades = |bucket: usize| i64::from(!b.closed[bucket] && !b.unlikely[bucket]);
        let last = ((0..p).map(trades).sum::<i64>() - 1).max(0);
        let mut before = 0;
        let mut steps = Vec::with_capacity(p);
        for bucket in 0..p {
            steps.push(last.min(before));
            before += trades(bucket);
        }
        let multipliers = b.multiplier.iter().map(|multiplier| multiplier / c.variance_growth).collect();
        Ok(Self { coefficients: c, steps, multipliers })
    }

    /// Returns the numbers of buckets and of symbols.
    pub fn shape(&self) -> (usize, usize) {
        (self.steps.len(), self.coefficients.parameters.len())
    }

    /// Returns the state after a bar. A bucket that is shut takes no time.
    pub fn observe<'a>(&self, state: &DayState<'a>, bucket: usize, bar: Bar) -> Result<DayState<'a>> {
        let market = self.market(state, bucket, &bar)?;
        let c = &self.coefficients;
        let q = self.shape().1;
        let Buckets { closed, unlikely, opens, .. } = &c.buckets;
        let [volume, price, ..] = bar;
        if closed[bucket] || (unlikely[bucket] && !volume.iter().any(|&volume| volume > 0.0)) {
            return Ok(state.clone());
        }
        let mut log_price = state.log_price.to_vec();
        let mut today = state.today.to_vec();
        let mut logs = vec![0.0; q];
        let mut returns = vec![0.0; q];
        let mut ranges = vec![0.0; q];
        for j in 0..q {
            let at = bucket * q + j;
            let latest = price[j].ln();
            logs[j] = volume[j].ln() - c.curve[at];
            ranges[j] = self.range(bucket, bar, j);
            returns[j] = (latest - log_price[j]) / c.return_scale[at];
            if !latest.is_nan() {
                log_price[j] = latest;
            }
            if logs[j].is_finite() {
                today[j] += 1.0;
                today[q + j] += logs[j];
            }
            if opens[bucket] {
                today[2 * q + j] = logs[j];
            }
            today[3 * q + j] = today[4 * q + j];
            today[4 * q + j] = logs[j];
        }
        let (filters, ewmas) = market.observe([&logs, &returns, &ranges])?;
        let log_price = log_price.into();
        let today = today.into();
        Ok(DayState { filters: filters.into(), ewmas: ewmas.into(), log_price, today })
    }

    /// Returns the medians of so many buckets' volumes from `bucket` on, and the variances of their logs.
    pub fn predict(&self, state: &DayState, bucket: usize, steps: usize) -> Result<[Vec<f64>; 2]> {
        let [mut medians, variances] = self.log_moments(state, bucket, steps)?;
        vectorised(
            #[inline(always)]
            || medians.iter_mut().for_each(|log| *log = exp(*log)),
        );
        Ok([medians, variances])
    }

    /// Returns log volumes less what the filter expects, and NaN where nothing traded.
    pub fn deviations(&self, state: &DayState, bucket: usize, volume: &[f64]) -> Result<Vec<f64>> {
        self.market(state, bucket, &[volume])?;
        let curve = &self.coefficients.curve[bucket * volume.len()..];
        let deviation = |j: usize| volume[j].ln() - curve[j] - state.filters[j][0] - state.filters[j][1];
        Ok((0..volume.len()).map(|j| if volume[j] > 0.0 { deviation(j) } else { f64::NAN }).collect())
    }

    /// Returns the standard deviations of [`Self::deviations`], and how much of a rise the bar's prices
    /// explain.
    pub fn deviation_scales(
        &self,
        state: &DayState,
        bucket: usize,
        bar: Bar,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        self.market(state, bucket, &bar)?;
        let contexts = (0..self.shape().1).map(|j| self.context(state, bucket, bar, j));
        Ok(contexts.map(|context| (context.scale, context.explained)).unzip())
    }

    pub(super) fn context(&self, state: &DayState, bucket: usize, bar: Bar, j: usize) -> Context {
        let c = &self.coefficients;
        let q = self.shape().1;
        let filter = State::from_array(state.filters[j]);
        let multiplier = c.buckets.multiplier[bucket];
        let at = bucket * q + j;
        let of_effects =
            c.bucket_effect_variance[at] + c.buckets.level_effect_left[bucket] * c.level_effect_variance[j];
        let variance = filter.variance(&Parameters::from_array(c.parameters[j])) * multiplier + of_effects;
        let log_return = (bar[1][j].ln() - state.log_price[j]) / c.return_scale[at];
        let price_move = self.range(bucket, bar, j).powi(2).max(log_return.abs());
        let explained = (price_move / ORDINARY_MOVE).max(1.0).ln() - 0.5 * filter.mean().max(0.0);
        Context {
            scale: variance.sqrt(),
            explained: explained.clamp(0.0, MOST_EXPLAINED),
            share_of_day: bar[0][j] / c.usual_day[j],
        }
    }

    /// Returns the means and the variances of log volume, with a row for each of so many buckets.
    pub(super) fn log_moments(&self, state: &DayState, bucket: usize, steps: usize) -> Result<[Vec<f64>; 2]> {
        let market = self.market(state, bucket, &[])?;
        let c = &self.coefficients;
        let (p, q) = self.shape();
        ensure((1..=p - bucket).contains(&steps), || "steps must end within the day".into())?;
        let close = c.close.and_then(|close| close.checked_sub(bucket)).filter(|&row| row < steps);
        let b = &c.buckets;
        let weights = &c.weights[bucket * (HORIZONS.len() + 1)..];
        let [mut means, mut variances] = market.forecast(Ahead {
            steps: &self.steps[bucket..][..steps],
            multipliers: &self.multipliers[bucket..][..steps],
            close,
            weights: &weights[..=HORIZONS.len()],
            time_weights: &c.time_weights[bucket],
        })?;
        let of_filter: Vec<f64> = variances[..q].iter().map(|next| next / self.multipliers[bucket]).collect();
        for variance in variances.iter_mut() {
            *variance *= c.variance_growth;
        }
        for j in 0..q {
            if let Some(row) = close {
                variances[row * q + j] = b.closing_multiplier[bucket] * c.closing_variance[j] * of_filter[j];
            }
            // Without today's pre-market, the part of the open that it would have explained is noise.
            if b.opens[bucket] && c.premarket[j].is_nan() {
                variances[j] += weights[0][OPENING_PREMARKET].powi(2) * of_filter[j];
            }
        }
        let widest = c.widest_departure;
        let (least, most) = c.variance_bounds;
        let inflation = c.error_inflation.powi(2);
        vectorised(
            #[inline(always)]
            || {
                for (row, (means, variances)) in means.chunks_mut(q).zip(variances.chunks_mut(q)).enumerate()
                {
                    let means = &mut means[..q];
                    let variances = &mut variances[..q];
                    let first = (bucket + row) * q;
                    let curve = &c.curve[first..][..q];
                    let of_bucket = &c.bucket_effect_variance[first..][..q];
                    let left = b.level_effect_left[bucket];
                    let of_level = &c.level_effect_variance[..q];
                    for j in 0..q {
                        let variance = variances[j] + of_bucket[j] + left * of_level[j];
                        variances[j] = (variance * inflation).min(most).max(least);
                        means[j] = means[j].min(widest).max(-widest) + curve[j];
                    }
                }
            },
        );
        Ok([means, variances])
    }

    /// Returns the square root of a bar's relative range, over its usual size.
    fn range(&self, bucket: usize, [.., high, low]: Bar, j: usize) -> f64 {
        ((high[j] - low[j]) / low[j]).sqrt() / self.coefficients.range_scale[bucket * high.len() + j]
    }

    /// Returns the market's state, after checking the shapes of the state and of a bucket's values.
    fn market<'a>(&'a self, state: &'a DayState, bucket: usize, rows: &[&[f64]]) -> Result<Market<'a>> {
        let c = &self.coefficients;
        let (p, q) = self.shape();
        let sizes = [state.ewmas.len(), state.log_price.len(), state.today.len()];
        ensure(
            bucket < p && sizes == [EWMAS * q, q, TODAY * q] && rows.iter().all(|row| row.len() == q),
            || "the state or the bar does not fit the day".into(),
        )?;
        Market::new(&c.parameters, &state.filters, &state.ewmas, &c.daily_features)
    }
}
