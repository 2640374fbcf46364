//! Provides the estimators that weigh the residuals by a covariance `Σ_columns ⊗ Σ_rows`.

mod block;
mod data;
mod iv;
mod search;
mod separable;
mod unknowns;
mod weights;

pub use iv::fit as instruments;
pub use separable::fit as likelihood;
