//! Builds `stmat._core`, which wraps `stmat-core` in conversions, threads and signals. The types are in
//! `_core.pyi`.

mod bars;
mod blend;
mod convert;
mod day;
mod models;
mod runner;
mod volume;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::bars::{
        bar_gaps, bar_prices, bar_profile, bar_ranks, bar_spells, bar_sums, bar_text, bar_totals,
    };
    #[pymodule_export]
    use super::blend::{blend_learn, blend_squares, ridge_solve};
    #[pymodule_export]
    use super::day::BlendKernel;
    #[pymodule_export]
    use super::models::{
        LagMoments, Moments, apply, factor_loadings, fit_mar, fit_structured_mle, fit_weighted, frames,
        standardise, substitute,
    };
    #[pymodule_export]
    use super::runner::{ensure_room, get_num_threads, set_num_threads};
    #[pymodule_export]
    use super::volume::{
        add_effect_days, beyond_thresholds, centre, difference, kalman_filter, kalman_fit, kalman_forecast,
        market_move, residual_sums, sums_over_days, window_outliers,
    };

    #[pymodule_export]
    const BLEND_HORIZONS: [usize; 8] = stmat_core::volume::blend::HORIZONS;
    #[pymodule_export]
    const BLEND_EWMAS: usize = stmat_core::volume::signals::EWMAS;
    #[pymodule_export]
    const CORROBORATING_SHARE: f64 = stmat_core::volume::outliers::CORROBORATING_SHARE;
    #[pymodule_export]
    const SMALLEST_OUTLIER: f64 = stmat_core::volume::outliers::SMALLEST;
}
