//! Provides filters and regressions for deseasonalised log volume, which is NaN where the volume is not known
//! and minus infinity where nothing traded. Series are laid out as days, buckets, symbols.

pub mod blend;
pub mod cells;
pub mod day;
pub mod effects;
mod exponential;
pub mod filter;
mod filters;
mod gram;
pub mod kalman;
pub mod learning;
pub mod likelihood;
pub mod outliers;
mod pair;
mod quasi_newton;
pub mod replay;
pub mod ridge;
pub mod signals;
pub mod window;
