//! Filters for intraday log volume, less its seasonal curve. Such an anomaly is NaN where the volume is
//! not known and minus infinity where nothing traded. Series are laid out as days, buckets, symbols.

pub mod blend;
pub mod filter;
pub mod kalman;
pub mod likelihood;
mod quasi_newton;
pub mod signals;
