//! Times the reading of one-minute bars, which come a symbol at a time, into five-minute buckets.

use std::fmt::Write;

use criterion::{BatchSize, Criterion, Throughput};
use stmat_core::bars::text::{Column, Kind};
use stmat_core::bars::{Rows, gaps, prices, rank, sums, survey, text};

use crate::simulated::noise;

const SYMBOLS: usize = 50;
const DAYS: usize = 20;
const MINUTES: usize = 390;
const BUCKETS: usize = MINUTES / 5;
const STAMPS: usize = DAYS * MINUTES;
const CELLS: usize = DAYS * BUCKETS * SYMBOLS;
const NAME: &str = "bars 50 symbols 20 days";

#[derive(Default)]
struct Bars {
    symbol: Vec<u32>,
    stamp: Vec<u32>,
    volume: Vec<f64>,
    close: Vec<f64>,
}

/// Returns bars of which about one in twenty is absent.
fn simulated() -> Bars {
    let mut bars = Bars::default();
    for (row, shock) in noise().take(SYMBOLS * STAMPS).enumerate().filter(|(_, shock)| *shock > -0.45) {
        bars.symbol.push((row / STAMPS) as u32);
        bars.stamp.push((row % STAMPS) as u32);
        bars.volume.push((8.0 + 4.0 * shock).exp().round());
        bars.close.push(100.0 + shock);
    }
    bars
}

pub fn parsing(c: &mut Criterion) {
    let bars = simulated();
    let mut csv = String::new();
    for (row, &stamp) in bars.stamp.iter().enumerate() {
        let day = 1 + stamp as usize / MINUTES;
        let minute = 570 + stamp as usize % MINUTES;
        write!(csv, "2024-01-{day:02} {:02}:{:02}:00,", minute / 60, minute % 60).unwrap();
        writeln!(csv, "S{},{:.2},{}", bars.symbol[row], bars.close[row], bars.volume[row]).unwrap();
    }
    let mut values = vec![vec![0; bars.stamp.len()]; 4];
    c.benchmark_group(NAME).throughput(Throughput::Bytes(csv.len() as u64)).bench_function("parse", |b| {
        b.iter(|| {
            let kinds = [Kind::Stamp, Kind::Text, Kind::Number, Kind::Whole].into_iter();
            let mut columns: Vec<_> =
                kinds.zip(&mut values).map(|(kind, values)| Column::new(kind, values)).collect();
            text::parse(csv.as_bytes(), b',', &mut columns).unwrap()
        })
    });
}

pub fn rows(c: &mut Criterion) {
    let bars = simulated();
    let count = bars.stamp.len();
    let rows = Rows::new(&bars.symbol, &bars.stamp, &bars.volume, SYMBOLS).unwrap();
    let stamps: Vec<i64> = (0..STAMPS as i64).collect();
    let days: Vec<i64> = stamps.iter().map(|stamp| stamp / MINUTES as i64).collect();
    let slots: Vec<i64> = stamps.iter().map(|stamp| stamp / 5).collect();
    let times: Vec<i64> = stamps.iter().map(|stamp| stamp * 60_000_000_000).collect();
    let row_times: Vec<i64> = bars.stamp.iter().map(|&stamp| times[stamp as usize]).collect();
    let high: Vec<f64> = bars.close.iter().map(|close| close + 0.1).collect();
    let low: Vec<f64> = bars.close.iter().map(|close| close - 0.1).collect();
    let columns = [None, None, None, Some(&high[..]), Some(&low[..]), Some(&bars.close[..])];
    let mut ranks = vec![0; count];
    let mut chosen = vec![0.0; count];
    let add_up = || {
        let mut volume = vec![0.0; CELLS];
        let mut present = vec![false; CELLS];
        let [price, highest, lowest, open, close] = &mut std::array::from_fn(|_| vec![0.0; CELLS]);
        let totals = sums::Sums {
            volume: &mut volume,
            present: &mut present,
            price: Some((&bars.close, price)),
            range: Some(((&high, highest), (&low, lowest))),
            open: Some((&bars.close, open)),
            close: Some((&bars.close, close)),
        };
        sums::add(rows, &slots, false, totals);
        (volume, present)
    };
    let (volume, present) = add_up();
    let day = gaps::Day { buckets: BUCKETS, symbols: SYMBOLS, hour: 12, call: 2 };
    let closed = [false; DAYS * BUCKETS];
    let mark = |volume: &mut Vec<f64>| {
        gaps::mark(
            &day,
            (&present, &closed),
            (0..closed.len(), closed.len()),
            volume,
            &mut [false; DAYS * SYMBOLS],
        )
    };
    c.benchmark_group(NAME)
        .throughput(Throughput::Elements(count as u64))
        .bench_function("rank", |b| b.iter(|| rank::rank(&row_times, &mut ranks)))
        .bench_function("totals", |b| {
            b.iter(|| survey::totals(rows, &mut vec![[0.0; 3]; STAMPS], &mut [0.0; SYMBOLS]))
        })
        .bench_function("spells", |b| b.iter(|| survey::spells(rows, &times, &days, &mut [0; 1000])))
        .bench_function("profile", |b| {
            b.iter(|| {
                survey::profile(rows, (&days, &stamps), false, &mut [0.0; DAYS], &mut vec![[0.0; 3]; STAMPS])
            })
        })
        .bench_function("prices", |b| b.iter(|| prices::choose(&bars.volume, columns, &mut chosen)))
        .bench_function("sums", |b| b.iter(add_up))
        .bench_function("gaps", |b| b.iter_batched_ref(|| volume.clone(), mark, BatchSize::LargeInput));
}
