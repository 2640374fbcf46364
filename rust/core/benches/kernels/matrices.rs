//! Times the matrix models.

use criterion::Criterion;
use ndarray::Array3;
use stmat_core::band::Band;
use stmat_core::estimate::{Options, alternating, factor, mar, nkp, qml, rss};
use stmat_core::factors::{Contemporaneous, Factors, Pattern};
use stmat_core::moments::{Frames, Gram, Loss, standardise};
use stmat_core::{Cancel, predict, weighted};

use crate::simulated::{matrices, series, sources};

fn moments(x: &Array3<f64>, loss: Loss, pattern: Pattern) -> Gram {
    Gram::banded(&sources(x), loss, pattern, &Cancel::default()).unwrap()
}

/// Times the kernels of every banded fit, and returns the fit.
fn banded(c: &mut Criterion, name: &str, x: &Array3<f64>, pattern: Pattern) -> Factors {
    let options = Options::default();
    let cancel = Cancel::default();
    let gram = moments(x, Loss::YuleWalker, pattern);
    let fit = || alternating::fit(&gram, &pattern, &options, &cancel).unwrap().factors;
    let factors = fit();
    let mut standardised = vec![0.0; x.len()];
    c.benchmark_group(name)
        .bench_function("standardise", |b| {
            b.iter(|| standardise(series(x), true, &mut standardised).unwrap())
        })
        .bench_function("moments", |b| b.iter(|| moments(x, Loss::YuleWalker, pattern)))
        .bench_function("alternating", |b| b.iter(fit))
        .bench_function("nkp", |b| b.iter(|| nkp::estimate(&gram, &pattern, 0.0, &cancel).unwrap()))
        .bench_function("rss grid", |b| b.iter(|| rss::grid(&gram, &cancel).unwrap()))
        .bench_function("residual sum", |b| b.iter(|| gram.residual_sum(&pattern, &factors).unwrap()))
        .bench_function("apply", |b| {
            b.iter(|| predict::apply(&factors.a[1], &factors.b[1], x.view()).unwrap())
        });
    factors
}

pub fn causal(c: &mut Criterion) {
    let name = "causal 78x5 n=60";
    let x = matrices((60, 78, 5));
    let factors = banded(c, name, &x, Pattern::banded((78, 5), (4, 2), Contemporaneous::Causal));
    c.benchmark_group(name).bench_function("substitute", |b| {
        b.iter(|| predict::substitute(&factors.a[0], &factors.b[0], x.view(), 0).unwrap())
    });
}

pub fn two_sided(c: &mut Criterion) {
    let name = "two-sided 10x10 n=1000";
    let options = Options::default();
    let cancel = Cancel::default();
    let x = matrices((1000, 10, 10));
    let pattern = Pattern::banded((10, 10), (2, 2), Contemporaneous::TwoSided);
    let start = banded(c, name, &x, pattern);
    let squares = moments(&x, Loss::LeastSquares, pattern);
    c.benchmark_group(name)
        .bench_function("least-squares moments", |b| b.iter(|| moments(&x, Loss::LeastSquares, pattern)))
        .bench_function("qml", |b| {
            b.iter(|| qml::fit(&squares, &pattern, &start, &options, &cancel).unwrap())
        })
        .bench_function("iv", |b| {
            b.iter(|| weighted::instruments(&sources(&x), &start, &options, &cancel).unwrap())
        })
        .bench_function("separable qml", |b| {
            b.iter(|| weighted::likelihood(&sources(&x), &start, &options, &cancel).unwrap())
        });
}

/// Times the kernels that take over where a problem outgrows the cache.
pub fn large(c: &mut Criterion) {
    let options = Options { tol: 0.0, max_iter: 20, ..Options::default() };
    let cancel = Cancel::default();
    let x = matrices((60, 78, 300));
    let pattern = Pattern::banded((78, 300), (4, 2), Contemporaneous::Causal);
    let wide = moments(&x, Loss::YuleWalker, pattern);
    c.benchmark_group("causal 78x300 n=60")
        .bench_function("moments in strips", |b| b.iter(|| moments(&x, Loss::YuleWalker, pattern)))
        .bench_function("20 sweeps in strips", |b| {
            b.iter(|| alternating::fit(&wide, &pattern, &options, &cancel).unwrap())
        });

    let pattern = Pattern::banded((20, 20), (6, 6), Contemporaneous::TwoSided);
    let square = moments(&matrices((1000, 20, 20)), Loss::YuleWalker, pattern);
    c.bench_function("two-sided 20x20 n=1000/blocked rss grid", |b| {
        b.iter(|| rss::grid(&square, &cancel).unwrap())
    });
}

pub fn diagonal(c: &mut Criterion) {
    let options = Options::default();
    let cancel = Cancel::default();
    let x = matrices((60, 78, 5));
    let pattern = Pattern::banded((78, 5), (4, 2), Contemporaneous::Causal);
    let fading = |span| Band::from_fn(span, |i: usize, j: usize| 1.0 / (1 + i.abs_diff(j)) as f64);
    let weights = Factors { a: pattern.a.map(fading).into(), b: pattern.b.map(fading).into() };
    c.bench_function("diagonal 78x5 n=60/fit", |b| {
        b.iter(|| {
            let frames = Frames::new(&sources(&x), Loss::YuleWalker, &cancel).unwrap();
            let gram = Gram::diagonal(&frames, &weights, &cancel).unwrap();
            alternating::fit(&gram, &gram.pattern(), &options, &cancel).unwrap()
        })
    });
}

pub fn autoregression(c: &mut Criterion) {
    let options = Options::default();
    let cancel = Cancel::default();
    let x = matrices((1000, 10, 10));
    let x = sources(&x);
    let two_terms = mar::Structure { terms: 2, ..mar::Structure::plain(&x) };
    let low_rank = mar::Structure { rank: [3, 3], ..mar::Structure::plain(&x) };
    let tensors = mar::LagMoments::new(&x, &cancel).unwrap();
    c.benchmark_group("mar 10x10 n=1000")
        .bench_function("moments", |b| b.iter(|| mar::LagMoments::new(&x, &cancel).unwrap()))
        .bench_function("least squares", |b| {
            b.iter(|| mar::least_squares(&x, (9, 9), &options, &cancel).unwrap())
        })
        .bench_function("banded least squares", |b| {
            b.iter(|| mar::least_squares(&x, (2, 2), &options, &cancel).unwrap())
        })
        .bench_function("two terms", |b| b.iter(|| tensors.fit(two_terms, &options, &cancel).unwrap()))
        .bench_function("likelihood", |b| {
            b.iter(|| mar::maximum_likelihood(&x, (9, 9), &options, &cancel).unwrap())
        })
        .bench_function("reduced-rank likelihood", |b| {
            b.iter(|| mar::structured_likelihood(&x, low_rank, &options, &cancel).unwrap())
        });
}

pub fn factor_model(c: &mut Criterion) {
    let cancel = Cancel::default();
    let x = matrices((500, 20, 15));
    let mut group = c.benchmark_group("factor 20x15 n=500");
    for (name, outer) in [("topup", true), ("tipup", false)] {
        let settings = factor::Settings { outer, lags: 1, rank: [3, 2], tol: 0.0, max_iter: 10 };
        group.bench_function(name, |b| b.iter(|| factor::loadings(series(&x), &settings, &cancel).unwrap()));
    }
}
