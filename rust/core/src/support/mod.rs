//! What the kernels stand on: errors, memory, threads, vector instructions and dense algebra.

pub mod dense;
pub mod error;
pub mod lockstep;
pub mod memory;
pub mod parallel;
pub mod simd;
