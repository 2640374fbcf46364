//! Minimises over a few parameters by BFGS, with a backtracking line search.

use crate::support::error::Result;

const MOST_STEPS: usize = 200;
const LONGEST_STEP: f64 = 2.0;

/// Minimises a function that gives its value and gradient, until a step promises less than `gain`.
/// `variances` guesses the diagonal of the inverse Hessian.
pub(super) fn minimise<const N: usize>(
    function: impl Fn([f64; N]) -> Result<(f64, [f64; N])>,
    mut point: [f64; N],
    variances: [f64; N],
    gain: f64,
) -> Result<[f64; N]> {
    use std::array::from_fn;
    let dot = |x: &[f64; N], y: &[f64; N]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    let mut inverse: [[f64; N]; N] = from_fn(|i| from_fn(|j| if i == j { variances[i] } else { 0.0 }));
    let (mut value, mut gradient) = function(point)?;
    for taken in 0..MOST_STEPS {
        let direction = inverse.map(|row| -dot(&row, &gradient));
        let promised = -dot(&direction, &gradient);
        if promised.is_nan() || (promised < gain && taken >= N) {
            break;
        }
        let mut length = (LONGEST_STEP / dot(&direction, &direction).sqrt()).min(1.0);
        let (step, next) = loop {
            let step = direction.map(|along| along * length);
            let next = function(from_fn(|i| point[i] + step[i]))?;
            if next.0 <= value - 1e-4 * length * promised {
                break (step, next);
            }
            length *= 0.3;
            if length < 1e-8 {
                return Ok(point);
            }
        };
        let change: [f64; N] = from_fn(|i| next.1[i] - gradient[i]);
        let bend = dot(&step, &change);
        if bend > 0.0 {
            let mapped = inverse.map(|row| dot(&row, &change));
            let weight = 1.0 + dot(&change, &mapped) / bend;
            let update =
                |i: usize, j: usize| weight * step[i] * step[j] - mapped[i] * step[j] - step[i] * mapped[j];
            inverse = from_fn(|i| from_fn(|j| inverse[i][j] + update(i, j) / bend));
        }
        point = from_fn(|i| point[i] + step[i]);
        (value, gradient) = next;
    }
    Ok(point)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bottom_of_a_curved_valley_is_found() {
        let valley = |[x, y]: [f64; 2]| {
            let off = y - x * x;
            Ok((100.0 * off * off + (1.0 - x).powi(2), [2.0 * (x - 1.0) - 400.0 * x * off, 200.0 * off]))
        };
        let [x, y] = minimise(valley, [-1.2, 1.0], [0.01; 2], 1e-14).unwrap();
        assert!((x - 1.0).abs() < 1e-5 && (y - 1.0).abs() < 1e-5);
    }
}
