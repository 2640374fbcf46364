//! Provides errors, memory, threads, vector instructions and dense algebra to the kernels.

pub mod dense;
pub mod error;
mod free;
pub mod lockstep;
pub mod memory;
pub mod nested;
pub mod pages;
pub mod parallel;
pub mod simd;
