//! Each kernel on one thread, on simulated series: `cargo bench`.

use criterion::{Criterion, criterion_group, criterion_main};
use ndarray::Array3;
use stmat_core::band::Band;
use stmat_core::estimate::{Options, alternating, mar, nkp, qml, rss};
use stmat_core::factors::{Contemporaneous, Factors, Pattern};
use stmat_core::moments::{Frames, Gram, Loss, Series, Sources};
use stmat_core::volume::blend::Market;
use stmat_core::volume::learning::Inputs;
use stmat_core::volume::likelihood;
use stmat_core::volume::signals::{DAILY, DAILY_REGRESSORS, EWMAS};
use stmat_core::volume::window::Window;
use stmat_core::{Cancel, weighted};

/// Each cell follows the one above it, and itself and a neighbour one period before.
fn simulated((n, p, q): (usize, usize, usize)) -> Array3<f64> {
    let (mut x, mut seed) = (Array3::zeros((n, p, q)), 1_u64);
    for (t, i, j) in ndarray::indices((n, p, q)) {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let above = if i > 0 { 0.4 * x[(t, i - 1, j)] } else { 0.0 };
        let before = if t > 0 { 0.3 * x[(t - 1, i, j)] + 0.1 * x[(t - 1, i, j.max(1) - 1)] } else { 0.0 };
        x[(t, i, j)] = above + before + (seed >> 11) as f64 / (1_u64 << 53) as f64 - 0.5;
    }
    x
}

fn series(x: &Array3<f64>) -> Series<'_> {
    Series::new(x.view()).unwrap()
}

fn sources(x: &Array3<f64>) -> Sources<'_> {
    Sources::one_lag(series(x)).unwrap()
}

fn gram(x: &Array3<f64>, loss: Loss, bandwidth: (usize, usize), contemporaneous: Contemporaneous) -> Gram {
    let cancel = Cancel::default();
    Gram::banded(&sources(x), loss, Pattern::banded(sources(x).shape(), bandwidth, contemporaneous), &cancel)
        .unwrap()
}

fn banded(c: &mut Criterion) {
    let (options, cancel) = (Options::default(), Cancel::default());
    for (name, shape, bandwidth, contemporaneous) in [
        ("78x5 n=60 causal", (60, 78, 5), (4, 2), Contemporaneous::Causal),
        ("10x10 n=1000", (1000, 10, 10), (2, 2), Contemporaneous::TwoSided),
    ] {
        let (x, mut group) = (simulated(shape), c.benchmark_group(name));
        group
            .bench_function("moments", |b| b.iter(|| gram(&x, Loss::YuleWalker, bandwidth, contemporaneous)));
        let [moments, squares] =
            [Loss::YuleWalker, Loss::LeastSquares].map(|loss| gram(&x, loss, bandwidth, contemporaneous));
        let pattern = moments.pattern();
        let fit = || alternating::fit(&moments, &pattern, &options, &cancel).unwrap();
        group.bench_function("alternating", |b| b.iter(fit));
        group.bench_function("nkp", |b| b.iter(|| nkp::estimate(&moments, &pattern, 0.0, &cancel).unwrap()));
        group.bench_function("rss grid", |b| b.iter(|| rss::grid(&moments, &cancel).unwrap()));
        if shape.0 > 60 {
            let start = fit().factors;
            group.bench_function("qml", |b| {
                b.iter(|| qml::fit(&squares, &pattern, &start, &options, &cancel).unwrap())
            });
            group.bench_function("iv", |b| {
                b.iter(|| weighted::instruments(&sources(&x), &start, &options, &cancel).unwrap())
            });
            group.bench_function("separable qml", |b| {
                b.iter(|| weighted::likelihood(&sources(&x), &start, &options, &cancel).unwrap())
            });
        }
    }
}

fn diagonal(c: &mut Criterion) {
    let (x, options, cancel) = (simulated((60, 78, 5)), Options::default(), Cancel::default());
    let pattern = Pattern::banded((78, 5), (4, 2), Contemporaneous::Causal);
    let fading = |span| Band::from_fn(span, |i: usize, j: usize| 1.0 / (1 + i.abs_diff(j)) as f64);
    let weights = Factors { a: pattern.a.map(fading).into(), b: pattern.b.map(fading).into() };
    c.bench_function("diagonal 78x5 n=60", |b| {
        b.iter(|| {
            let frames = Frames::new(&sources(&x), Loss::YuleWalker, &cancel).unwrap();
            let moments = Gram::diagonal(&frames, &weights, &cancel).unwrap();
            alternating::fit(&moments, &moments.pattern(), &options, &cancel).unwrap()
        })
    });
}

fn matrix_autoregression(c: &mut Criterion) {
    let (x, options, cancel) = (simulated((1000, 10, 10)), Options::default(), Cancel::default());
    c.benchmark_group("mar 10x10 n=1000")
        .bench_function("least squares", |b| {
            b.iter(|| mar::least_squares(&sources(&x), (9, 9), &options, &cancel).unwrap())
        })
        .bench_function("likelihood", |b| {
            b.iter(|| mar::maximum_likelihood(&sources(&x), (9, 9), &options, &cancel).unwrap())
        });
}

fn volume(c: &mut Criterion) {
    let (x, cancel, models) = (simulated((60, 26, 32)), Cancel::default(), [[0.6, 0.8, 0.1, 0.05, 0.2]; 32]);
    let (daily, weights, open) = (vec![0.5; 60 * DAILY * 32], [[1.0; DAILY_REGRESSORS]; 26], [true; 60 * 26]);
    let market = Market::new(&models, &[[0.0; 5]; 32], &[0.0; EWMAS * 32], &daily[..DAILY * 32]).unwrap();
    let inputs =
        Inputs { returns: x.as_slice().unwrap(), ranges: &[], daily: &daily, time_weights: &weights };
    let window = Window::new(series(&x), &open).unwrap();
    c.benchmark_group("volume 26x32 n=60")
        .bench_function("kalman", |b| b.iter(|| likelihood::fit(series(&x), &cancel).unwrap()))
        .bench_function("blend", |b| b.iter(|| window.learn(market, inputs, &cancel).unwrap()));
}

criterion_group!(kernels, banded, diagonal, matrix_autoregression, volume);
criterion_main!(kernels);
