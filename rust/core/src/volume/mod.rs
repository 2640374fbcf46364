//! Filters for intraday log volume. A NaN is a bucket that was not observed.

pub mod kalman;
pub mod likelihood;
mod quasi_newton;
