//! `blend`: a regression, pooled over symbols, of the Kalman filter's errors on the [`signals`].

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, Par};
use ndarray::{Array2, Array3};

use super::filter::Packed;
use super::kalman::{Parameters, State};
use super::signals::{self, Crowd, REGRESSORS, Traces};
use crate::moments::Series;
use crate::support::dense::view;
use crate::support::error::{Result, ensure};
use crate::support::memory::{ensure_room, zeros};
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{add_scaled, dot, vectorised};

/// The errors that are explained, in buckets after the next one. Callers interpolate between them.
pub const HORIZONS: [usize; 8] = [0, 1, 2, 4, 8, 16, 32, 64];
const WIDTH: usize = REGRESSORS + HORIZONS.len();
const WILDEST_ERROR: f64 = 8.0;
const SMALLEST_BLOCK: usize = 32;
const MOST_BLOCKS: usize = 32;

/// Each symbol's model, and what is remembered of it.
pub struct Market<'a> {
    models: &'a [Packed],
    states: &'a mut [Packed],
    traces: &'a mut [Traces],
}

impl<'a> Market<'a> {
    pub fn new(models: &'a [Packed], states: &'a mut [Packed], traces: &'a mut [Traces]) -> Result<Self> {
        let whole = states.len() == models.len() && traces.len() == models.len();
        ensure(whole, || "each symbol needs a model, a state and traces".into())?;
        Ok(Self { models, states, traces })
    }

    /// Takes one bucket's anomalies and standardised price changes.
    pub fn observe(&mut self, anomalies: &[f64], changes: &[f64], ends_day: bool) -> Result<()> {
        let q = self.models.len();
        ensure(anomalies.len() == q && changes.len() == q, || "a bucket has one value per symbol".into())?;
        let crowd = (0..q).fold(Crowd::default(), |crowd, j| {
            let (model, state) = self.filter(j);
            crowd.with(anomalies[j], state.surprise(&model, anomalies[j]))
        });
        self.advance(anomalies, changes, crowd, ends_day);
        Ok(())
    }

    /// Runs through whole days, whose `surprises` are the filter's own. Gives, for each bucket, the products
    /// of the regressors with themselves and then with the errors at each of the [`HORIZONS`].
    pub fn learn(
        &mut self,
        anomalies: Series,
        surprises: &[f64],
        changes: &[f64],
        cancel: &Cancel,
    ) -> Result<Array3<f64>> {
        let Series { values, p, q, .. } = anomalies;
        let alike =
            q == self.models.len() && surprises.len() == values.len() && changes.len() == values.len();
        ensure(alike, || "anomalies, surprises and changes must have one shape".into())?;
        let crowds: Vec<Crowd> = parallel::map(values.len() / q, values.len(), |t| {
            (t * q..(t + 1) * q).fold(Crowd::default(), |crowd, at| crowd.with(values[at], surprises[at]))
        });
        let size = q.div_ceil((q / SMALLEST_BLOCK).clamp(1, MOST_BLOCKS));
        ensure_room(&[q.div_ceil(size), p, REGRESSORS, WIDTH])?;
        let blocks: Result<Vec<_>> = parallel::map(q.div_ceil(size), values.len() * WIDTH, |block| {
            let symbols = block * size..q.min((block + 1) * size);
            let (mut states, mut traces) =
                (self.states[symbols.clone()].to_vec(), self.traces[symbols.clone()].to_vec());
            let products = Market::new(&self.models[symbols.clone()], &mut states, &mut traces)?
                .learn_block(symbols.start, anomalies, changes, &crowds, cancel)?;
            Ok((symbols, states, traces, products))
        });
        let mut total = zeros(&[p, REGRESSORS, WIDTH])?;
        for (symbols, states, traces, products) in blocks? {
            self.states[symbols.clone()].copy_from_slice(&states);
            self.traces[symbols].copy_from_slice(&traces);
            add_scaled(&mut total, 1.0, &products);
        }
        Ok(Array3::from_shape_vec((p, REGRESSORS, WIDTH), total).expect("one table per bucket"))
    }

    /// What to add to the filter's means: a row for each row of `weights`, a column for each symbol.
    pub fn corrections(&self, weights: &[[f64; REGRESSORS]]) -> Array2<f64> {
        let mut out = Array2::zeros((weights.len(), self.models.len()));
        for (j, mut column) in out.columns_mut().into_iter().enumerate() {
            let (model, state) = self.filter(j);
            let (x, unit) =
                (signals::regressors(&self.traces[j], &model, &state), state.variance(&model).sqrt());
            for (out, weights) in column.iter_mut().zip(weights) {
                *out = unit * dot(weights, &x);
            }
        }
        out
    }

    #[inline(always)]
    fn filter(&self, j: usize) -> (Parameters, State) {
        (Parameters::from_array(self.models[j]), State::from_array(self.states[j]))
    }

    #[inline(always)]
    fn advance(&mut self, anomalies: &[f64], changes: &[f64], crowd: Crowd, ends_day: bool) {
        for j in 0..self.models.len() {
            let (model, state) = self.filter(j);
            let surprise = state.surprise(&model, anomalies[j]);
            signals::remember(&mut self.traces[j], anomalies[j], surprise, changes[j], crowd);
            self.states[j] = state.step(&model, anomalies[j], ends_day).to_array();
        }
    }

    fn learn_block(
        &mut self,
        first: usize,
        anomalies: Series,
        changes: &[f64],
        crowds: &[Crowd],
        cancel: &Cancel,
    ) -> Result<Vec<f64>> {
        let Series { values, p, q, .. } = anomalies;
        let mut products = zeros(&[p, REGRESSORS, WIDTH])?;
        let mut rows = Vec::with_capacity(self.models.len());
        for (t, &crowd) in crowds.iter().enumerate() {
            cancel.check()?;
            let (bucket, at) = (t % p, t * q + first);
            let rest_of_day = &values[at..(t - bucket + p) * q];
            rows.clear();
            vectorised(
                #[inline(always)]
                || {
                    for j in (0..self.models.len()).filter(|&j| rest_of_day[j].is_finite()) {
                        rows.push(self.row(j, rest_of_day, q));
                    }
                    self.advance(rest_of_day, &changes[at..], crowd, bucket == p - 1);
                },
            );
            let table = &mut products[bucket * REGRESSORS * WIDTH..][..REGRESSORS * WIDTH];
            let rows = view(rows.as_flattened(), rows.len(), WIDTH).transpose();
            let table = MatMut::from_column_major_slice_mut(table, WIDTH, REGRESSORS);
            matmul(table, Accum::Add, rows, rows.subrows(0, REGRESSORS).transpose(), 1.0, Par::Seq);
        }
        Ok(products)
    }

    /// An error that was not observed, or falls after the close, counts as zero.
    #[inline(always)]
    fn row(&self, j: usize, rest_of_day: &[f64], stride: usize) -> [f64; WIDTH] {
        let (model, state) = self.filter(j);
        let mut row = [0.0; WIDTH];
        row[..REGRESSORS].copy_from_slice(&signals::regressors(&self.traces[j], &model, &state));
        let (unit, mut kept) = (state.variance(&model).sqrt().recip(), 1.0);
        for (error, horizon) in row[REGRESSORS..].iter_mut().zip(HORIZONS) {
            if let Some(anomaly) = rest_of_day.get(horizon * stride + j).filter(|anomaly| anomaly.is_finite())
            {
                *error = (unit * (anomaly - state.level - kept * state.swing))
                    .clamp(-WILDEST_ERROR, WILDEST_ERROR);
            }
            // From 1 on, each horizon doubles the one before.
            kept *= if horizon == 0 { model.swing_memory } else { kept };
        }
        row
    }
}
