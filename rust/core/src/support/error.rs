pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(String),
    #[error(
        "this needs {gib:.1} GiB more memory than is free; use narrower bands, or fewer rows, columns or steps"
    )]
    Memory { gib: f64 },
    #[error("{0} broke down on these data; add a ridge or drop constant and repeated series")]
    Numerical(&'static str),
    #[error("interrupted")]
    Cancelled,
}

pub fn ensure(condition: bool, message: impl FnOnce() -> String) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Input(message())) }
}
