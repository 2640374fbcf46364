//! Provides kernels for the model `X_t = A0 X_t B0' + A1 X_{t-1} B1' + E_t` and for intraday volume filters.
//!
//! Most estimators minimise `sum_r |F_r - A0 F_r B0' - A1 H_r B1'|^2` over its own frames `(F, H)`.
//! [`moments`] reduces the frames to a band of their Gram matrix, and [`estimate`] works on that. Further
//! lags are further terms. [`weighted`] holds the estimators that weigh the cells by their covariance.
//!
//! Work is spread over the rayon pool that the caller runs in, and is serial outside one. It is cut
//! into pieces by size alone, so results do not depend on the number of threads.

pub mod band;
pub mod bars;
pub mod estimate;
pub mod factors;
pub mod moments;
pub mod predict;
mod simultaneous;
mod support;
pub mod volume;
pub mod weighted;

pub use support::error::{Error, Result};
pub use support::memory::ensure_room;
pub use support::parallel::Cancel;
