//! The loss of the device.

use platform::allocation::OutOfMemory;
use spirv_exec::Fault;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Why the device is lost, in words for the application's developer.
#[derive(Clone, Debug)]
pub struct Lost(pub String);

impl Lost {
    /// Runs `work`, and turns a panic or refused memory in it into the loss of the device.
    pub fn catch(work: impl FnOnce() -> Result<(), Lost>) -> Result<(), Lost> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
            if let Some(refusal) = cause.downcast_ref::<OutOfMemory>() {
                return Err(Lost(refusal.to_string()));
            }
            let text = cause.downcast_ref::<String>().map(String::as_str).or(cause.downcast_ref::<&str>().copied());
            Err(Lost(format!("internal error: {}", text.unwrap_or("unknown"))))
        })
    }
}

impl From<Fault> for Lost {
    fn from(fault: Fault) -> Lost {
        match fault {
            Fault::Timeout => Lost("a shader ran for longer than TUFF_TIMEOUT allows; does it loop forever?".into()),
            Fault::RecursionDepth(most) => {
                Lost(format!("rays recursed deeper than the pipeline's maxPipelineRayRecursionDepth of {most}"))
            }
            Fault::CallDepth(most) => {
                Lost(format!("shader calls nested over {most} deep; does a callable shader recurse forever?"))
            }
        }
    }
}
