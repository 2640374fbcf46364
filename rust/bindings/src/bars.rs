//! Provides the reader's loops over rows. Results go into the arrays that are passed last.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use stmat_core::bars::{Rows, gaps, prices, rank, sums, survey, text};

use crate::runner::{exception, run_sized};

type Column<'py, T = f64> = PyReadonlyArray1<'py, T>;
type Out<'py, T = f64> = PyReadwriteArrayDyn<'py, T>;
type PairIn<'py> = (Column<'py>, Out<'py>);

/// Holds each row's symbol, stamp and volume, and the number of symbols.
type RowsIn<'py> = (Column<'py, u32>, Column<'py, u32>, Column<'py>, usize);

fn rows<'a>((symbol, stamp, volume, symbols): &'a RowsIn) -> PyResult<Rows<'a>> {
    Rows::new(symbol.as_slice()?, stamp.as_slice()?, volume.as_slice()?, *symbols).map_err(exception)
}

fn pair<'a>((column, out): &'a mut PairIn) -> PyResult<sums::Pair<'a>> {
    Ok((column.as_slice()?, out.as_slice_mut()?))
}

/// One pass is soon over, so it runs on this thread, without the GIL.
fn pass<T: Send>(py: Python<'_>, job: impl FnOnce() -> T + Send) -> PyResult<T> {
    run_sized(py, 100_000, |_| Ok(job()))
}

#[pyfunction]
pub fn bar_ranks<'py>(values: Column<'py, i64>, mut ranks: Out<u32>) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let py = values.py();
    let values = values.as_slice()?;
    let ranks = ranks.as_slice_mut()?;
    Ok(pass(py, || rank::rank(values, ranks))?.into_pyarray(py))
}

#[pyfunction]
pub fn bar_text(
    content: Column<u8>,
    separator: u8,
    kinds: Vec<String>,
    mut values: Vec<Out<i64>>,
) -> PyResult<Option<(usize, Vec<Vec<String>>)>> {
    let mut columns = Vec::new();
    for (kind, values) in kinds.iter().zip(&mut values) {
        let kind = match kind.as_str() {
            "number" => text::Kind::Number,
            "whole" => text::Kind::Whole,
            "stamp" => text::Kind::Stamp,
            _ => text::Kind::Text,
        };
        columns.push(text::Column::new(kind, values.as_slice_mut()?));
    }
    let py = content.py();
    let content = content.as_slice()?;
    let rows = pass(py, || text::parse(content, separator, &mut columns))?;
    let words = |column: &text::Column| {
        column.words.iter().map(|word| String::from_utf8_lossy(word).into()).collect()
    };
    Ok(rows.map(|rows| (rows, columns.iter().map(words).collect())))
}

#[pyfunction]
pub fn bar_totals(
    py: Python<'_>,
    bars: RowsIn,
    mut by_stamp: Out,
    mut by_symbol: Out,
) -> PyResult<(usize, usize)> {
    let rows = rows(&bars)?;
    let by_stamp = by_stamp.as_slice_mut()?.as_chunks_mut().0;
    let by_symbol = by_symbol.as_slice_mut()?;
    pass(py, || survey::totals(rows, by_stamp, by_symbol))
}

#[pyfunction]
pub fn bar_spells<'py>(
    py: Python<'py>,
    bars: RowsIn,
    times: Column<i64>,
    days: Column<i64>,
    mut steps: Out<i64>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let rows = rows(&bars)?;
    let times = times.as_slice()?;
    let days = days.as_slice()?;
    let steps = steps.as_slice_mut()?;
    Ok(pass(py, || survey::spells(rows, times, days, steps))?.into_flattened().into_pyarray(py))
}

#[pyfunction]
pub fn bar_profile(
    bars: RowsIn,
    days: Column<i64>,
    cells: Column<i64>,
    sparse: bool,
    mut symbols: Out,
    mut matrix: Out,
) -> PyResult<()> {
    let rows = rows(&bars)?;
    let places = (days.as_slice()?, cells.as_slice()?);
    let symbols = symbols.as_slice_mut()?;
    let matrix = matrix.as_slice_mut()?.as_chunks_mut().0;
    pass(days.py(), || survey::profile(rows, places, sparse, symbols, matrix))
}

#[pyfunction]
pub fn bar_sums(
    bars: RowsIn,
    slots: Column<i64>,
    sparse: bool,
    mut volume: Out,
    mut present: Out<bool>,
    mut prices: [Option<PairIn>; 5],
) -> PyResult<()> {
    let [price, high, low, open, close] =
        prices.each_mut().map(|arrays| arrays.as_mut().map(pair).transpose());
    let volume = volume.as_slice_mut()?;
    let present = present.as_slice_mut()?;
    let range = high?.zip(low?);
    let totals = sums::Sums { volume, present, price: price?, range, open: open?, close: close? };
    let py = slots.py();
    let rows = rows(&bars)?;
    let slots = slots.as_slice()?;
    pass(py, || sums::add(rows, slots, sparse, totals))
}

#[pyfunction]
pub fn bar_gaps(
    shape: (usize, usize, usize, usize),
    present: PyReadonlyArrayDyn<bool>,
    closed: PyReadonlyArrayDyn<bool>,
    ends: (usize, usize, usize),
    mut volume: Out,
    mut idle: Out<bool>,
) -> PyResult<[usize; 3]> {
    let (buckets, symbols, hour, call) = shape;
    let (start, stop, end) = ends;
    let day = gaps::Day { buckets, symbols, hour, call };
    let marks = (present.as_slice()?, closed.as_slice()?);
    let volume = volume.as_slice_mut()?;
    let idle = idle.as_slice_mut()?;
    pass(present.py(), || gaps::mark(&day, marks, (start..stop, end), volume, idle))
}

#[pyfunction]
pub fn bar_prices(volume: Column, columns: [Option<Column>; 6], mut chosen: Out) -> PyResult<[usize; 6]> {
    let mut slices = [None; 6];
    for (slice, column) in slices.iter_mut().zip(&columns) {
        *slice = column.as_ref().map(|column| column.as_slice()).transpose()?;
    }
    let py = volume.py();
    let volume = volume.as_slice()?;
    let chosen = chosen.as_slice_mut()?;
    pass(py, || prices::choose(volume, slices, chosen))
}
