//! Failures on their way to the application.

use ash::vk;
use platform::allocation::OutOfMemory;

pub type Result<T = ()> = std::result::Result<T, Error>;

#[derive(Clone, Debug)]
pub struct Error {
    pub code: vk::Result,
    /// What the log says. An answer that applications ask for routinely, such as an unsupported format, has none.
    pub cause: Option<String>,
}

impl Error {
    pub fn new(code: vk::Result, cause: impl ToString) -> Error {
        Error { code, cause: Some(cause.to_string()) }
    }

    /// The application broke a rule of valid usage.
    pub fn invalid(cause: impl ToString) -> Error {
        Error::new(vk::Result::ERROR_VALIDATION_FAILED_EXT, cause)
    }

    pub fn log(&self, command: &str) {
        let Some(cause) = &self.cause else { return };
        log::error!("{command}: {cause}");
        if checker::is_on() && self.code == vk::Result::ERROR_VALIDATION_FAILED_EXT {
            checker::warn(checker::Kind::InvalidUsage, format_args!("{command}: {cause}"));
        }
    }
}

impl From<vk::Result> for Error {
    fn from(code: vk::Result) -> Error {
        Error { code, cause: None }
    }
}

impl From<OutOfMemory> for Error {
    fn from(refusal: OutOfMemory) -> Error {
        Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, refusal)
    }
}

/// Fails with `cause` unless the rule of valid usage `holds`.
#[inline(always)]
pub fn require(holds: bool, cause: impl FnOnce() -> String) -> Result {
    if holds { Ok(()) } else { Err(Error::invalid(cause())) }
}
