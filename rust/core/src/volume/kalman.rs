//! Implements the filter of Chen, Feng and Palomar: deseasonalised log volume is a daily level, plus an
//! intraday component, plus noise.

use crate::support::simd::pack::Real;

/// The level moves between days only, and the intraday component at every bucket. Each is an AR(1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters<T = f64> {
    pub level_memory: T,
    pub intraday_memory: T,
    pub level_variance: T,
    pub intraday_variance: T,
    pub noise_variance: T,
}

/// Holds the state's distribution before the next bucket is seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct State<T = f64> {
    pub level: T,
    pub intraday: T,
    pub level_error: T,
    pub shared_error: T,
    pub intraday_error: T,
}

impl<T: Real> Parameters<T> {
    #[inline(always)]
    pub fn from_array(values: [T; 5]) -> Self {
        let [level_memory, intraday_memory, level_variance, intraday_variance, noise_variance] = values;
        Self { level_memory, intraday_memory, level_variance, intraday_variance, noise_variance }
    }

    #[inline(always)]
    pub fn to_array(self) -> [T; 5] {
        [
            self.level_memory,
            self.intraday_memory,
            self.level_variance,
            self.intraday_variance,
            self.noise_variance,
        ]
    }
}

impl<T: Real> State<T> {
    #[inline(always)]
    pub fn from_array([level, intraday, level_error, shared_error, intraday_error]: [T; 5]) -> Self {
        Self { level, intraday, level_error, shared_error, intraday_error }
    }

    #[inline(always)]
    pub fn to_array(self) -> [T; 5] {
        [self.level, self.intraday, self.level_error, self.shared_error, self.intraday_error]
    }

    #[inline(always)]
    pub fn mean(&self) -> T {
        self.level + self.intraday
    }

    #[inline(always)]
    pub fn variance(&self, model: &Parameters<T>) -> T {
        self.level_error
            + (self.shared_error + self.shared_error)
            + self.intraday_error
            + model.noise_variance
    }

    /// Returns the covariances of the next deseasonalised log volume with the level, and with the intraday
    /// component.
    #[inline(always)]
    pub fn covariances(&self) -> (T, T) {
        (self.level_error + self.shared_error, self.shared_error + self.intraday_error)
    }

    /// Returns the state after a bucket that was `innovation` above the mean, whose variance was
    /// `1 / precision`.
    #[inline(always)]
    pub fn updated(self, innovation: T, precision: T) -> Self {
        let (with_level, with_intraday) = self.covariances();
        Self {
            level: self.level + with_level * innovation * precision,
            intraday: self.intraday + with_intraday * innovation * precision,
            level_error: self.level_error - with_level * with_level * precision,
            shared_error: self.shared_error - with_level * with_intraday * precision,
            intraday_error: self.intraday_error - with_intraday * with_intraday * precision,
        }
    }

    #[inline(always)]
    pub fn next_bucket(self, model: &Parameters<T>) -> Self {
        let memory = model.intraday_memory;
        Self {
            intraday: memory * self.intraday,
            shared_error: memory * self.shared_error,
            intraday_error: memory * memory * self.intraday_error + model.intraday_variance,
            ..self
        }
    }

    #[inline(always)]
    pub fn overnight(self, model: &Parameters<T>) -> Self {
        let memory = model.level_memory;
        Self {
            level: memory * self.level,
            shared_error: memory * self.shared_error,
            level_error: memory * memory * self.level_error + model.level_variance,
            ..self
        }
    }
}

impl State {
    pub fn stationary(model: &Parameters) -> Self {
        let level_error = model.level_variance / (1.0 - model.level_memory.powi(2));
        let intraday_error = model.intraday_variance / (1.0 - model.intraday_memory.powi(2));
        Self { level: 0.0, intraday: 0.0, level_error, shared_error: 0.0, intraday_error }
    }

    /// Returns the innovation in standard deviations, or 0 for a bucket that was not observed.
    #[inline(always)]
    pub fn innovation(&self, model: &Parameters, log_volume: f64) -> f64 {
        if log_volume.is_finite() {
            (log_volume - self.mean()) * self.variance(model).sqrt().recip()
        } else {
            0.0
        }
    }

    /// Takes one bucket's deseasonalised log volume and moves on to the next bucket.
    #[inline(always)]
    pub fn step(self, model: &Parameters, log_volume: f64, ends_day: bool) -> Self {
        let seen = if log_volume.is_finite() {
            self.updated(log_volume - self.mean(), self.variance(model).recip())
        } else {
            self
        };
        if ends_day { seen.next_bucket(model).overnight(model) } else { seen.next_bucket(model) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_step_comes_out_as_worked_on_paper() {
        let model = Parameters::from_array([0.5, 0.5, 0.75, 1.5, 1.0]);
        let start = State::stationary(&model);
        assert_eq!((start.to_array(), start.variance(&model)), ([0.0, 0.0, 1.0, 0.0, 2.0], 4.0));
        assert_eq!(start.step(&model, 4.0, false).to_array(), [1.0, 1.0, 0.75, -0.25, 1.75]);
        assert_eq!(start.step(&model, 4.0, true).to_array(), [0.5, 1.0, 0.9375, -0.125, 1.75]);
        assert_eq!(start.step(&model, f64::NAN, true), start);
    }
}
