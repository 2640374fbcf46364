//! Filters for intraday log volume, less its seasonal curve. Such an anomaly is NaN where the volume is
//! not known and minus infinity where nothing traded. Series are laid out as days, buckets, symbols.

pub mod blend;
pub mod cells;
pub mod filter;
mod filters;
mod gram;
pub mod kalman;
pub mod learning;
pub mod likelihood;
mod quasi_newton;
pub mod ridge;
pub mod signals;
pub mod window;
