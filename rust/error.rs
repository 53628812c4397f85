//! The one error type of the crate.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error("this processor cannot run the {0} kernel")]
    Unsupported(&'static str),
    #[error("the level v = {v}, j = {j} is not bound")]
    Unbound { v: u32, j: u32 },
    #[error(
        "at the start distance of {distance} bohr, l = {l} leaves no energy to approach; \
         raise the start distance or lower jmax"
    )]
    StartTooClose { distance: f64, l: u32 },
    #[error("the surface could not be evaluated: {0}")]
    Surface(Box<dyn std::error::Error + Send + Sync>),
    #[error("could not start the worker threads: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
}

pub type Result<T> = std::result::Result<T, Error>;

/// `Invalid` with this message, unless `condition` holds.
pub(crate) fn ensure(condition: bool, message: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Invalid(message.to_owned())) }
}
