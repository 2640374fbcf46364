//! Times each kernel on one thread, on simulated data. `cargo bench -- rss` picks those with `rss` in their names.

mod bars;
mod matrices;
mod simulated;
mod volume;

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};

/// Keeps a run of every kernel to a few minutes.
fn settings() -> Criterion {
    Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(3))
}

criterion_group! {
    name = kernels;
    config = settings();
    targets = bars::parsing, bars::rows, matrices::causal, matrices::two_sided, matrices::large, matrices::diagonal,
        matrices::autoregression, matrices::factor_model, volume::window, volume::kalman, volume::blend, volume::day
}
criterion_main!(kernels);
