//! Binds `blend` on one day. No array that it is given is changed.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use stmat_core::volume::day::{Bar, Buckets, Coefficients, Day, DayState};

use crate::blend::{Days, Rows, rows};
use crate::runner::{exception, run_sized};
use crate::volume::{Array1Out, Array2Out, table};

type Values<'py> = PyReadonlyArrayDyn<'py, f64>;
type Flags<'py> = PyReadonlyArray1<'py, bool>;
type FlagsOut<'py> = Bound<'py, PyArray2<bool>>;
/// Holds the filters, the EWMAs, the last log prices and the summary of the day so far.
type StateIn<'py> = (Rows<'py>, Values<'py>, Values<'py>, Values<'py>);
type StateOut<'py> = (Array2Out<'py>, Array2Out<'py>, Array1Out<'py>, Array2Out<'py>);
type BarIn<'py> = (Values<'py>, Values<'py>, Values<'py>, Values<'py>);
type ReplayedOut<'py> = (Array2Out<'py>, Array2Out<'py>, FlagsOut<'py>, FlagsOut<'py>, StateOut<'py>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct CoefficientsIn<'py> {
    closed: Flags<'py>,
    unlikely: Flags<'py>,
    opens: Flags<'py>,
    variance_multiplier: Values<'py>,
    closing_variance_multiplier: Values<'py>,
    level_effect_left: Values<'py>,
    close: Option<usize>,
    weights: Rows<'py>,
    time_weights: Rows<'py>,
    curve: Values<'py>,
    trade_probability: Values<'py>,
    return_scale: Values<'py>,
    range_scale: Values<'py>,
    bucket_effect_variance: Values<'py>,
    parameters: Rows<'py>,
    daily_features: Values<'py>,
    premarket: Values<'py>,
    usual_day: Values<'py>,
    convexity: Values<'py>,
    closing_variance: Values<'py>,
    level_effect_variance: Values<'py>,
    variance_growth: f64,
    error_inflation: f64,
    widest_departure: f64,
    variance_bounds: (f64, f64),
}

fn owned(values: &Values) -> PyResult<Vec<f64>> {
    Ok(values.as_slice()?.to_vec())
}

fn state_in<'a>((filters, ewmas, log_price, today): &'a StateIn) -> PyResult<DayState<'a>> {
    Ok(DayState {
        filters: rows(filters)?.into(),
        ewmas: ewmas.as_slice()?.into(),
        log_price: log_price.as_slice()?.into(),
        today: today.as_slice()?.into(),
    })
}

fn state_out<'py>(py: Python<'py>, DayState { filters, ewmas, log_price, today }: DayState) -> StateOut<'py> {
    let symbols = filters.len();
    (
        Array2::from(filters.into_owned()).into_pyarray(py),
        table(py, ewmas.into_owned(), symbols),
        log_price.into_owned().into_pyarray(py),
        table(py, today.into_owned(), symbols),
    )
}

fn bar_in<'a>((volume, price, high, low): &'a BarIn) -> PyResult<Bar<'a>> {
    Ok([volume.as_slice()?, price.as_slice()?, high.as_slice()?, low.as_slice()?])
}

#[pyclass(frozen, module = "stmat._core")]
pub struct BlendKernel(Day);

#[pymethods]
impl BlendKernel {
    #[new]
    fn new(coefficients: CoefficientsIn) -> PyResult<Self> {
        let c = coefficients;
        let buckets = Buckets {
            closed: c.closed.as_slice()?.to_vec(),
            unlikely: c.unlikely.as_slice()?.to_vec(),
            opens: c.opens.as_slice()?.to_vec(),
            multiplier: owned(&c.variance_multiplier)?,
            closing_multiplier: owned(&c.closing_variance_multiplier)?,
            level_effect_left: owned(&c.level_effect_left)?,
        };
        let day = Day::new(Coefficients {
            buckets,
            close: c.close,
            weights: rows(&c.weights)?.to_vec(),
            time_weights: rows(&c.time_weights)?.to_vec(),
            curve: owned(&c.curve)?,
            trade_probability: owned(&c.trade_probability)?,
            return_scale: owned(&c.return_scale)?,
            range_scale: owned(&c.range_scale)?,
            bucket_effect_variance: owned(&c.bucket_effect_variance)?,
            parameters: rows(&c.parameters)?.to_vec(),
            daily_features: owned(&c.daily_features)?,
            premarket: owned(&c.premarket)?,
            usual_day: owned(&c.usual_day)?,
            convexity: owned(&c.convexity)?,
            closing_variance: owned(&c.closing_variance)?,
            level_effect_variance: owned(&c.level_effect_variance)?,
            variance_growth: c.variance_growth,
            error_inflation: c.error_inflation,
            widest_departure: c.widest_departure,
            variance_bounds: c.variance_bounds,
        });
        day.map(Self).map_err(exception)
    }

    fn observe<'py>(&self, state: StateIn<'py>, bucket: usize, bar: BarIn) -> PyResult<StateOut<'py>> {
        let py = state.0.py();
        let state = state_in(&state)?;
        let bar = bar_in(&bar)?;
        Ok(state_out(py, run_sized(py, 200 * self.0.shape().1, |_| self.0.observe(&state, bucket, bar))?))
    }

    fn predict<'py>(
        &self,
        state: StateIn<'py>,
        bucket: usize,
        steps: usize,
    ) -> PyResult<(Array2Out<'py>, Array2Out<'py>)> {
        let py = state.0.py();
        let state = state_in(&state)?;
        let (buckets, symbols) = self.0.shape();
        let work = (100 + 4 * steps.min(buckets)) * symbols;
        let [medians, variances] = run_sized(py, work, |_| self.0.predict(&state, bucket, steps))?;
        Ok((table(py, medians, symbols), table(py, variances, symbols)))
    }

    fn deviations<'py>(
        &self,
        state: StateIn<'py>,
        bucket: usize,
        volume: Values,
    ) -> PyResult<Array1Out<'py>> {
        let deviations = self.0.deviations(&state_in(&state)?, bucket, volume.as_slice()?);
        Ok(deviations.map_err(exception)?.into_pyarray(state.0.py()))
    }

    fn deviation_scales<'py>(
        &self,
        state: StateIn<'py>,
        bucket: usize,
        bar: BarIn,
    ) -> PyResult<(Array1Out<'py>, Array1Out<'py>)> {
        let py = state.0.py();
        let state = state_in(&state)?;
        let bar = bar_in(&bar)?;
        let (scales, explained) = self.0.deviation_scales(&state, bucket, bar).map_err(exception)?;
        Ok((scales.into_pyarray(py), explained.into_pyarray(py)))
    }

    fn replay<'py>(&self, state: StateIn<'py>, bars: Days, weights: Values) -> PyResult<ReplayedOut<'py>> {
        let py = state.0.py();
        let state = state_in(&state)?;
        let (buckets, q) = self.0.shape();
        let bars = bars.as_slice()?;
        let weights = weights.as_slice()?;
        let work = (300 + 10 * buckets) * buckets * q;
        let day = run_sized(py, work, |cancel| self.0.replay(state, bars, weights, cancel))?;
        let forecasts = table(py, day.forecasts, q);
        let deviations = table(py, day.deviations, q);
        Ok((
            forecasts,
            deviations,
            table(py, day.held_at_first, q),
            table(py, day.held, q),
            state_out(py, day.state),
        ))
    }
}
