//! The shadow of the running workgroup's variables.
//!
//! Most reads of a variable lie between two barriers with no write to it. They cannot conflict, so they are only
//! listed, and judged if a write does come.

use super::State;
use super::history::SiteId;
use super::lanes::LaneAccess;
use super::memory::addresses_of;
use super::origins::Origin;
use crate::findings::{Location, Shader};
use crate::order::Memory;
use crate::shadow::{Cause, Region, Status};
use simd::Lanes;
use std::ops::Range;
use std::sync::Arc;
use texel::Span;

/// Further reads of one variable are judged at once.
const MOST_LISTED_READS: usize = 4096;

#[derive(Default)]
pub(super) struct WorkgroupMemory {
    pub region: Region,
    shader: Arc<Shader>,
    /// Those that have been touched.
    variables: Vec<Variable>,
    /// Of the last unwritten value that was stored.
    pub stored: Origin,
}

#[derive(Default)]
struct Variable {
    address: usize,
    /// It has been written since the last barrier.
    is_changing: bool,
    /// Whether all of it is written, if that is known.
    is_written: Option<bool>,
    reads: Vec<ListedRead>,
}

struct ListedRead {
    site: SiteId,
    offsets: Lanes,
    lanes: u64,
    bytes: usize,
    first_invocation: Option<usize>,
    tick: u32,
}

fn variable_at(variables: &mut Vec<Variable>, address: usize) -> &mut Variable {
    let index = variables.iter().position(|variable| variable.address == address).unwrap_or_else(|| {
        variables.push(Variable { address, ..Variable::default() });
        variables.len() - 1
    });
    &mut variables[index]
}

impl WorkgroupMemory {
    /// A barrier has ordered all the accesses so far.
    pub fn settle(&mut self) {
        for variable in &mut self.variables {
            variable.is_changing = false;
            variable.reads.clear();
        }
    }

    pub fn locate(&self, address: usize) -> Location {
        let offset = address - self.region.bytes.start;
        let variable = self.shader.workgroup_variables.iter().rfind(|&&(start, _)| start <= offset);
        let (start, word) = variable.copied().unwrap_or_default();
        let name = self.shader.variables.get(&word).cloned();
        Location { kind: "workgroup variable", handle: 0, name, offset: offset - start }
    }
}

impl State {
    /// A new workgroup has its variables at these addresses.
    pub fn begin_workgroup_memory(&mut self, shader: &Arc<Shader>, bytes: Range<usize>, is_zeroed: bool) {
        let status = if is_zeroed { Status::WRITTEN } else { Status::unwritten(Cause::Fresh) };
        let memory = &mut self.workgroup_memory;
        if memory.region.bytes != bytes || !Arc::ptr_eq(shader, &memory.shader) {
            let region = Region::new(bytes, status);
            *memory = WorkgroupMemory { region, shader: shader.clone(), ..WorkgroupMemory::default() };
        }
        memory.region.reset(status);
        memory.settle();
        memory.variables.iter_mut().for_each(|variable| variable.is_written = None);
    }

    /// A shader has stored an unwritten value in some bytes of a workgroup variable.
    pub fn store_unwritten(&mut self, variable: Span, bytes: Range<usize>, origin: Origin) {
        let (memory, addresses) = (&mut self.workgroup_memory, addresses_of(variable.slice(bytes.start, bytes.len())));
        if let Some(offsets) = memory.region.offsets_of(addresses) {
            memory.region.set_status(offsets, Status::unwritten(Cause::Stored));
            memory.stored = origin;
        }
    }

    /// Lists a read that can meet no conflict and nothing unwritten. Returns false for any other.
    pub(super) fn put_off_read(&mut self, access: &LaneAccess) -> bool {
        let WorkgroupMemory { region, variables, .. } = &mut self.workgroup_memory;
        let variable = variable_at(variables, access.memory.as_ptr().addr());
        let is_written =
            || region.offsets_of(addresses_of(access.memory)).is_some_and(|bytes| region.is_surely_written(bytes));
        let is_plain = !variable.is_changing
            && variable.reads.len() < MOST_LISTED_READS
            && *variable.is_written.get_or_insert_with(is_written);
        if is_plain {
            let &LaneAccess { site, offsets: &offsets, lanes, bytes, first_invocation, .. } = access;
            variable.reads.push(ListedRead { site, offsets, lanes, bytes, first_invocation, tick: self.group.tick });
        }
        is_plain
    }

    /// Comes before a write to a variable.
    pub(super) fn catch_up_on_reads(&mut self, memory: Span) {
        let variable = variable_at(&mut self.workgroup_memory.variables, memory.as_ptr().addr());
        (variable.is_changing, variable.is_written) = (true, None);
        if variable.reads.is_empty() {
            return;
        }
        for ListedRead { site, ref offsets, lanes, bytes, first_invocation, tick } in
            std::mem::take(&mut variable.reads)
        {
            let class = Memory::Workgroup;
            self.read_at(&LaneAccess { site, memory, class, offsets, lanes, bytes, first_invocation }, tick);
        }
    }
}
