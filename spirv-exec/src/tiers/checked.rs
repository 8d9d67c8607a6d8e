//! What the stages around a wave tell the checker. None of it does anything unless the checker is on.

use super::shader_core::Wave;
use crate::interface::Register;
use crate::watch::AttributeFetch;
use checker::{LaneNames, OutputTarget};
use simd::Lanes;

impl Wave<'_> {
    /// Whether the checker is on.
    #[inline(always)]
    pub fn is_checked(&self) -> bool {
        self.state.watcher.is_some()
    }

    /// Says what the invocations of the next run are called.
    #[cold]
    pub fn name_lanes(&mut self, names: LaneNames, words: &Lanes) {
        if let Some(watcher) = &mut self.state.watcher {
            watcher.name_lanes(names, &words.0);
        }
    }

    /// Tells of an attribute that is read for the next run.
    #[cold]
    pub fn check_fetch(&mut self, fetch: &AttributeFetch) {
        if let Some(watcher) = &mut self.state.watcher {
            watcher.fetch(fetch);
        }
    }

    /// Some lanes of an output of the last run go to an attachment.
    #[cold]
    pub fn check_output(&mut self, register: Register, lanes: u64, destination: OutputTarget, is_float: bool) {
        let words = &self.state.frames[self.program.code.frame.io_operand(register).register()];
        if let Some(watcher) = &mut self.state.watcher {
            watcher.check_fragment_output(self.program, register, is_float.then_some(words), lanes, destination);
        }
    }
}
