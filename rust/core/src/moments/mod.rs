//! Reduces a series to the sums of products that the estimators need.

pub(crate) mod covariance;
mod frames;
mod gram;
mod normal;
mod series;
mod sources;
mod table;
mod tiles;

pub use frames::{Frames, Loss};
pub use gram::Gram;
pub(crate) use normal::NormalEquations;
pub use series::{Series, Standardised, standardise};
pub use sources::Sources;
pub(crate) use table::Nearby;
