//! The filter of Chen, Feng and Palomar: an anomaly is a daily level plus an intraday swing plus noise.

use crate::support::simd::pack::Real;

/// The level moves between days only, and the swing at every bucket. Each is an AR(1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters<T = f64> {
    pub level_memory: T,
    pub swing_memory: T,
    pub level_variance: T,
    pub swing_variance: T,
    pub noise_variance: T,
}

/// The state's distribution before the next bucket is seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct State<T = f64> {
    pub level: T,
    pub swing: T,
    pub level_error: T,
    pub shared_error: T,
    pub swing_error: T,
}

impl<T: Real> Parameters<T> {
    #[inline(always)]
    pub fn from_array(values: [T; 5]) -> Self {
        let [level_memory, swing_memory, level_variance, swing_variance, noise_variance] = values;
        Self { level_memory, swing_memory, level_variance, swing_variance, noise_variance }
    }

    #[inline(always)]
    pub fn to_array(self) -> [T; 5] {
        [self.level_memory, self.swing_memory, self.level_variance, self.swing_variance, self.noise_variance]
    }
}

impl<T: Real> State<T> {
    #[inline(always)]
    pub fn from_array([level, swing, level_error, shared_error, swing_error]: [T; 5]) -> Self {
        Self { level, swing, level_error, shared_error, swing_error }
    }

    #[inline(always)]
    pub fn to_array(self) -> [T; 5] {
        [self.level, self.swing, self.level_error, self.shared_error, self.swing_error]
    }

    #[inline(always)]
    pub fn mean(&self) -> T {
        self.level + self.swing
    }

    #[inline(always)]
    pub fn variance(&self, model: &Parameters<T>) -> T {
        self.level_error + (self.shared_error + self.shared_error) + self.swing_error + model.noise_variance
    }

    /// Those of the next anomaly with the level, and with the swing.
    #[inline(always)]
    pub fn covariances(&self) -> (T, T) {
        (self.level_error + self.shared_error, self.shared_error + self.swing_error)
    }

    /// After a bucket that was `surprise` above the mean, whose variance was `1 / precision`.
    #[inline(always)]
    pub fn updated(self, surprise: T, precision: T) -> Self {
        let (with_level, with_swing) = self.covariances();
        Self {
            level: self.level + with_level * surprise * precision,
            swing: self.swing + with_swing * surprise * precision,
            level_error: self.level_error - with_level * with_level * precision,
            shared_error: self.shared_error - with_level * with_swing * precision,
            swing_error: self.swing_error - with_swing * with_swing * precision,
        }
    }

    #[inline(always)]
    pub fn next_bucket(self, model: &Parameters<T>) -> Self {
        let memory = model.swing_memory;
        Self {
            swing: memory * self.swing,
            shared_error: memory * self.shared_error,
            swing_error: memory * memory * self.swing_error + model.swing_variance,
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
        let swing_error = model.swing_variance / (1.0 - model.swing_memory.powi(2));
        Self { level: 0.0, swing: 0.0, level_error, shared_error: 0.0, swing_error }
    }

    /// In standard deviations, and 0 for a bucket that was not observed.
    #[inline(always)]
    pub fn surprise(&self, model: &Parameters, anomaly: f64) -> f64 {
        if anomaly.is_finite() { (anomaly - self.mean()) * self.variance(model).sqrt().recip() } else { 0.0 }
    }

    /// Takes one bucket's anomaly and moves on to the next bucket.
    #[inline(always)]
    pub fn step(self, model: &Parameters, anomaly: f64, ends_day: bool) -> Self {
        let seen = if anomaly.is_finite() {
            self.updated(anomaly - self.mean(), self.variance(model).recip())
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
