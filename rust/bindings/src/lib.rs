//! `stmat._core`: conversions, threads and signals around `stmat-core`. The types are in `_core.pyi`.

mod convert;
mod models;
mod runner;
mod volume;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::models::{Moments, apply, fit_mar, frames, standardise, substitute};
    #[pymodule_export]
    use super::runner::{ensure_room, get_num_threads, set_num_threads};
    #[pymodule_export]
    use super::volume::{fit_kalman, proto_filter};
}
