//! Provides the estimators.

pub mod alternating;
mod anderson;
mod cell;
pub mod factor;
mod iterate;
pub mod mar;
pub mod nkp;
pub mod qml;
pub mod rss;
pub(crate) mod whitening;

pub use iterate::{Estimate, Options};
