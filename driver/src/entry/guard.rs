//! Keeps panics from crossing the API, and logs the causes of errors.

use super::handles::Dispatchable;
use crate::{
    commands::record::CommandBuffer,
    context::log::leave_instance,
    ffi::{Error, Handle, Object, ObjectMut, Result},
};
use ash::vk;
use platform::allocation::OutOfMemory;
use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind},
};

/// What a method may return for a command.
pub trait Outcome {
    fn into_result(self) -> Result<vk::Result>;
}

impl Outcome for () {
    fn into_result(self) -> Result<vk::Result> {
        Ok(vk::Result::SUCCESS)
    }
}

impl Outcome for vk::Result {
    fn into_result(self) -> Result<vk::Result> {
        Ok(self)
    }
}

impl<T: Outcome> Outcome for Result<T> {
    fn into_result(self) -> Result<vk::Result> {
        self?.into_result()
    }
}

/// Directs what this thread logs to the messengers of the object's instance.
#[inline(always)]
pub fn enter<H: Handle<Object: Dispatchable>>(object: &Object<H>) -> &Object<H> {
    object.instance().enter();
    object
}

/// As [`enter`], for a command that changes the object.
#[inline(always)]
pub fn enter_mut<H: Handle<Object: Dispatchable>>(ObjectMut { object, .. }: ObjectMut<'_, H>) -> &mut H::Object {
    object.instance().enter();
    object
}

#[inline(always)]
fn catch<T>(action: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(action)).map_err(abandoned)
}

#[cold]
fn abandoned(cause: Box<dyn Any + Send>) -> Error {
    match cause.downcast::<OutOfMemory>() {
        Ok(refusal) => Error::from(*refusal),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Error::new(vk::Result::ERROR_UNKNOWN, format!("the command was abandoned: {}", text.unwrap_or("unknown")))
        }
    }
}

#[cold]
fn report(command: &str, error: Error) -> vk::Result {
    error.log(command);
    error.code
}

#[inline(always)]
pub fn status<T: Outcome>(command: &str, action: impl FnOnce() -> T) -> vk::Result {
    let status = catch(action).into_result().unwrap_or_else(|error| report(command, error));
    leave_instance();
    status
}

#[inline(always)]
pub fn value<T: Default>(command: &str, action: impl FnOnce() -> T) -> T {
    let value = catch(action).map_err(|error| report(command, error)).unwrap_or_default();
    leave_instance();
    value
}

/// A command that fails makes `vkEndCommandBuffer` fail.
#[inline(always)]
pub fn record<T: Outcome>(
    command: &'static str,
    command_buffer: ObjectMut<vk::CommandBuffer>,
    action: impl FnOnce(&mut CommandBuffer) -> T,
) {
    if command_buffer.object.config.keeps_names {
        let name = command_buffer.name();
        command_buffer.object.begin_named_command(name);
    }
    let recorder = command_buffer.object;
    recorder.command = command;
    if let Err(error) = recorder.check_recording(command).and_then(|()| catch(|| action(recorder)).into_result()) {
        recorder.fail(error);
    }
}
