//! Provides the exponential function without a branch or a call, so that loops over it use vector
//! instructions.

use std::f64::consts::LOG2_E;

/// Adding this rounds to a whole number, which the lowest bits then hold.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// These two parts add up to log 2. Whole multiples of the first are exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const TAYLOR: [f64; 14] = {
    let mut terms = [1.0; 14];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// Returns `e^x`, correct to rounding from -708 to 709, and constant beyond.
#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    let x = x.clamp(-708.0, 709.0);
    let shifted = x * LOG2_E + ROUNDER;
    let power = shifted - ROUNDER;
    let r = (x - power * LN_2[0]) - power * LN_2[1];
    // Even and odd terms are summed side by side, which halves the chain of dependent operations.
    let square = r * r;
    let mut even = TAYLOR[12];
    let mut odd = TAYLOR[13];
    for k in (1..6).rev() {
        even = even * square + TAYLOR[2 * k];
        odd = odd * square + TAYLOR[2 * k + 1];
    }
    (1.0 + (r + square * (even + r * odd))) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_the_standard_library() {
        for x in (-70_000..70_000).map(|k| f64::from(k) * 0.010_1) {
            assert!((super::exp(x) / x.exp() - 1.0).abs() < 5e-16, "at {x}");
        }
    }
}
