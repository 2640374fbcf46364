//! Provides `blend`'s Kalman filters, for a pack of symbols at a time.

use pulp::Simd;

use super::filter::Packed;
use super::kalman::{Parameters, State};
use super::signals::{CLIP, Expected, MarketFactor};
use crate::support::simd::pack::{Pack, Values};

#[derive(Clone, Copy)]
pub(super) struct Filters<S: Simd> {
    pub model: Parameters<Pack<S>>,
    pub state: State<Pack<S>>,
    unit: Pack<S>,
}

impl<S: Simd> Filters<S> {
    #[inline(always)]
    pub fn new(simd: S, models: &[Packed], states: &[Packed]) -> Self {
        Self::in_state(
            Parameters::from_array(Pack::columns(simd, models)),
            State::from_array(Pack::columns(simd, states)),
        )
    }

    #[inline(always)]
    fn in_state(model: Parameters<Pack<S>>, state: State<Pack<S>>) -> Self {
        Self { model, state, unit: state.level.with(1.0) / state.variance(&model).sqrt() }
    }

    #[inline(always)]
    pub fn expected(&self) -> Expected<Pack<S>> {
        Expected { level: self.state.level, intraday: self.state.intraday, unit: self.unit }
    }

    #[inline(always)]
    pub fn step(&mut self, log_volume: Pack<S>, ends_day: bool) {
        let error = (log_volume - self.state.mean()).or_zero();
        let precision = log_volume.finite() * self.unit * self.unit;
        let next = self.state.updated(error, precision).next_bucket(&self.model);
        *self = Self::in_state(self.model, if ends_day { next.overnight(&self.model) } else { next });
    }

    #[inline(always)]
    pub fn store(&self, states: &mut [Packed]) {
        Pack::write_rows(&self.state.to_array(), states);
    }
}

/// Holds each symbol's part in a [`MarketFactor`], added up lane by lane.
#[derive(Clone, Copy)]
pub(super) struct FactorSums<S: Simd>(Pack<S>, Pack<S>);

impl<S: Simd> FactorSums<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self(Pack::all(simd, 0.0), Pack::all(simd, 0.0))
    }

    #[inline(always)]
    pub fn with(self, log_volume: Pack<S>, innovation: Pack<S>) -> Self {
        Self(self.0 + innovation.within(CLIP), self.1 + log_volume.finite())
    }

    #[inline(always)]
    pub fn factor(self) -> MarketFactor {
        MarketFactor { sum: self.0.sum(), count: self.1.sum() }
    }
}
