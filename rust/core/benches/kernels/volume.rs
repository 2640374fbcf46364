//! Times the volume forecasters: fitting them on a window, and running them through a day.

use std::f64::consts::PI;

use criterion::{BatchSize, Criterion};
use ndarray::{Array2, Array3};
use stmat_core::Cancel;
use stmat_core::volume::blend::{HORIZONS, Market};
use stmat_core::volume::day::{Buckets, Coefficients, Day, DayState};
use stmat_core::volume::filter::Packed;
use stmat_core::volume::learning::Inputs;
use stmat_core::volume::signals::{DAILY, DAILY_REGRESSORS, EWMAS, REGRESSORS};
use stmat_core::volume::window::Window;
use stmat_core::volume::{cells, effects, filter, likelihood, outliers, ridge};

use crate::simulated::{matrices, noise, series};

const DAYS: usize = 60;
const BUCKETS: usize = 26;
const SYMBOLS: usize = 200;
const CELLS: usize = BUCKETS * SYMBOLS;
const MODELS: &[Packed] = &[[0.6, 0.8, 0.1, 0.05, 0.2]; SYMBOLS];
const STATES: &[Packed] = &[[0.0; 5]; SYMBOLS];
const NAME: &str = "volume 26x200 n=60";

/// Returns deseasonalised log volumes, with a spike in one bar in a thousand.
fn logs() -> Array3<f64> {
    let mut x = matrices((DAYS, BUCKETS, SYMBOLS));
    for value in x.iter_mut().step_by(997) {
        *value += 5.0;
    }
    x
}

/// Times the passes that prepare a window: its curve, its outliers and the effects of special days.
pub fn window(c: &mut Criterion) {
    let cancel = Cancel::default();
    let x = logs();
    let values = || x.as_slice().unwrap().to_vec();
    let curve = vec![-3.0; CELLS];
    let levels = vec![0.1; DAYS * SYMBOLS];
    let centre = |values: &mut Vec<f64>| cells::centre(values, &curve, &levels, SYMBOLS, &cancel).unwrap();
    let difference = |values: &mut Vec<f64>| filter::difference(values, &mut [0.0; SYMBOLS]);
    c.benchmark_group(NAME)
        .bench_function("sums over days", |b| b.iter(|| cells::over_days(series(&x), &cancel).unwrap()))
        .bench_function("centre", |b| b.iter_batched_ref(values, centre, BatchSize::LargeInput))
        .bench_function("difference", |b| b.iter_batched_ref(values, difference, BatchSize::LargeInput))
        .bench_function("residual sums", |b| {
            b.iter(|| cells::residual_sums(series(&x), 3.0, &cancel).unwrap())
        })
        .bench_function("outliers", |b| {
            b.iter(|| outliers::in_window(series(&x), &[0.4; SYMBOLS], &curve, &cancel).unwrap())
        })
        .bench_function("effects", add_effect_days(&x));
}

fn add_effect_days(x: &Array3<f64>) -> impl Fn(&mut criterion::Bencher) {
    const KINDS: usize = 8;
    const COSINES: usize = 4;
    const PARTS: usize = COSINES + BUCKETS;
    let dummies: Vec<f64> = noise().take(DAYS * KINDS * SYMBOLS).map(|draw| f64::from(draw > 0.45)).collect();
    let cosine = |(k, bucket)| (PI * k as f64 * (bucket as f64 + 0.5) / BUCKETS as f64).cos();
    let basis = Array2::from_shape_fn((COSINES, BUCKETS), cosine);
    move |b| {
        b.iter(|| {
            let mut sums = effects::Sums {
                recent: &mut vec![f64::NAN; CELLS],
                recent_dummies: &mut [0.0; KINDS * SYMBOLS],
                rows: &mut [0.0; 2],
                dummy_products: &mut [0.0; 2 * KINDS * KINDS],
                cross_products: &mut [0.0; 2 * KINDS * PARTS],
                squares: &mut [0.0; 2 * PARTS],
            };
            sums.add(series(x), &dummies, basis.as_slice().unwrap(), &Cancel::default()).unwrap()
        })
    }
}

pub fn kalman(c: &mut Criterion) {
    let cancel = Cancel::default();
    let x = logs();
    c.benchmark_group(NAME)
        .bench_function("kalman fit", |b| b.iter(|| likelihood::fit(series(&x), &cancel).unwrap()))
        .bench_function("kalman filter", |b| {
            b.iter(|| filter::run(MODELS, &mut [[0.0; 5]; SYMBOLS], series(&x), true, &cancel).unwrap())
        })
        .bench_function("kalman forecast", |b| b.iter(|| filter::forecast(MODELS, STATES, BUCKETS).unwrap()));
}

pub fn blend(c: &mut Criterion) {
    let cancel = Cancel::default();
    let x = logs();
    let daily = vec![0.5; DAYS * DAILY * SYMBOLS];
    let ewmas = vec![0.0; EWMAS * SYMBOLS];
    let market = Market::new(MODELS, STATES, &ewmas, &daily[..DAILY * SYMBOLS]).unwrap();
    let time_weights = &[[1.0; DAILY_REGRESSORS]; BUCKETS];
    let inputs = Inputs { returns: x.as_slice().unwrap(), ranges: &[], daily: &daily, time_weights };
    let window = Window::new(series(&x), &[true; DAYS * BUCKETS]).unwrap();
    let (products, _) = window.learn(market, inputs, &cancel).unwrap();
    let ridges = Array2::from_elem((BUCKETS, REGRESSORS), 100.0);
    let crossed = Array2::from_shape_fn(ridges.dim(), |(bucket, k)| products[(bucket, REGRESSORS, k)]);
    c.benchmark_group(NAME)
        .bench_function("blend survey", |b| b.iter(|| window.survey(market, &cancel).unwrap()))
        .bench_function("blend products", |b| b.iter(|| window.learn(market, inputs, &cancel).unwrap()))
        .bench_function("blend ridge", |b| {
            b.iter(|| ridge::solve(products.view(), ridges.view(), crossed.view(), &cancel).unwrap())
        });
}

pub fn day(c: &mut Criterion) {
    let cancel = Cancel::default();
    let day = Day::new(coefficients()).unwrap();
    let state = DayState {
        filters: STATES.into(),
        ewmas: vec![0.0; EWMAS * SYMBOLS].into(),
        log_price: vec![100.0_f64.ln(); SYMBOLS].into(),
        today: vec![0.0; 5 * SYMBOLS].into(),
    };
    let x = logs();
    let bars = Array3::from_shape_fn((BUCKETS, 4, SYMBOLS), |(bucket, part, j)| {
        let price = 100.0 + x[(1, bucket, j)];
        [(8.0 + x[(0, bucket, j)]).exp(), price, price + 0.1, price - 0.1][part]
    });
    let bars = bars.as_slice().unwrap();
    let bar = std::array::from_fn(|part| &bars[part * SYMBOLS..][..SYMBOLS]);
    c.benchmark_group("day 26x200")
        .bench_function("observe", |b| b.iter(|| day.observe(&state, 0, bar).unwrap()))
        .bench_function("predict", |b| b.iter(|| day.predict(&state, 0, BUCKETS).unwrap()))
        .bench_function("outlier filter", |b| {
            b.iter(|| {
                let deviations = day.deviations(&state, 0, bar[0]).unwrap();
                let (scales, explained) = day.deviation_scales(&state, 0, bar).unwrap();
                outliers::beyond_thresholds([&deviations, &scales, &[0.2; SYMBOLS], &explained]).unwrap()
            })
        })
        .bench_function("replay", |b| {
            b.iter(|| day.replay(state.clone(), bars, &[1.0; BUCKETS], &cancel).unwrap())
        });
}

fn coefficients() -> Coefficients {
    let buckets = Buckets {
        closed: vec![false; BUCKETS],
        unlikely: vec![false; BUCKETS],
        opens: (0..BUCKETS).map(|bucket| bucket == 0).collect(),
        multiplier: vec![1.0; BUCKETS],
        closing_multiplier: vec![1.0; BUCKETS],
        level_effect_left: vec![0.5; BUCKETS],
    };
    Coefficients {
        buckets,
        close: Some(BUCKETS - 1),
        weights: vec![[0.01; REGRESSORS]; BUCKETS * (HORIZONS.len() + 1)],
        time_weights: vec![[1.0; DAILY_REGRESSORS]; BUCKETS],
        curve: vec![8.0; CELLS],
        trade_probability: vec![1.0; CELLS],
        return_scale: vec![0.005; CELLS],
        range_scale: vec![0.05; CELLS],
        bucket_effect_variance: vec![0.0; CELLS],
        parameters: MODELS.to_vec(),
        daily_features: vec![0.5; DAILY * SYMBOLS],
        premarket: vec![0.0; SYMBOLS],
        usual_day: vec![80_000.0; SYMBOLS],
        convexity: vec![1.0; SYMBOLS],
        closing_variance: vec![1.0; SYMBOLS],
        level_effect_variance: vec![0.0; SYMBOLS],
        variance_growth: 1.0,
        error_inflation: 1.0,
        widest_departure: 5.0,
        variance_bounds: (1e-4, 9.0),
    }
}
