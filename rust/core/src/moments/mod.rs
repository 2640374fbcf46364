//! From a series to the sums of products that the estimators need.

mod covariance;
mod frames;
mod gram;
mod normal;
mod series;
mod table;

pub use frames::{Frames, Loss};
pub use gram::Gram;
pub use series::{Series, Standardised, standardise};
pub(crate) use table::Nearby;
