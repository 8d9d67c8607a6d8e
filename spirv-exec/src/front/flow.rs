//! Puts a function's blocks in the order in which waves visit them, and finds its loops and what they store to.

use super::module::{Id, Instruction, Module, role};
use crate::error::{CompileError, Result, refuse, require};
use crate::limits;
use platform::allocation;
use smallvec::SmallVec;
use spirv::{GlslStd450Op, Op};
use std::{cell::Cell, ops::Range, rc::Rc};

pub struct FlowBlock {
    pub label: Id,
    /// The `OpPhi` instructions, as indices into the module's.
    pub phis: Range<usize>,
    /// The rest, up to the terminator, which is at `body.end`.
    pub body: Range<usize>,
    /// The last block of the loop that this one heads.
    pub loop_end: Option<usize>,
    /// The loop could not be unrolled before, so it is not tried again.
    pub stays_rolled: Cell<bool>,
    /// The block's part of `Flow::stores`.
    pub stores: Range<usize>,
    /// A variable that could be promoted is indexed by something other than a constant.
    pub indexes_locals: bool,
}

pub struct Flow {
    pub parameters: Range<usize>,
    /// The reachable blocks. A construct's blocks lie together, before its merge block.
    pub blocks: Vec<FlowBlock>,
    /// Variables and parameters that may be stored to, callees included.
    pub stores: Vec<Id>,
    /// Sorted by label.
    positions: Vec<(Id, usize)>,
    global_stores: Vec<Id>,
    /// For each `OpPhi` that is too long to search: where it is in the module, a block, and the value from there.
    /// Sorted.
    long_phis: Vec<(u32, Id, Id)>,
}

const LONG_PHI_WORDS: usize = 32;

impl Flow {
    pub fn position(&self, label: Id) -> Result<usize> {
        position(&self.positions, label)
    }

    /// The value that `phi` takes on the edge from the block `from`.
    pub fn incoming(&self, phi: &Instruction, from: Id) -> Result<Id> {
        let value = if phi.operands.len() < LONG_PHI_WORDS {
            phi.from(2).chunks_exact(2).find(|pair| pair[1] == from).map(|pair| pair[0])
        } else {
            let found = self.long_phis.binary_search_by_key(&(phi.offset, from), |&(phi, block, _)| (phi, block));
            found.ok().map(|index| self.long_phis[index].2)
        };
        let Some(value) = value else { refuse!("it has no value for block %{from}") };
        Ok(value)
    }
}

fn position(positions: &[(Id, usize)], label: Id) -> Result<usize> {
    match positions.binary_search_by_key(&label, |entry| entry.0) {
        Ok(found) => Ok(positions[found].1),
        Err(_) => refuse!("%{label} is not a block of this function"),
    }
}

#[derive(Clone)]
enum Analysis {
    Unseen,
    Underway,
    Done(Rc<Flow>),
}

/// The flow of each function, analysed when first needed.
pub struct Flows {
    functions: Vec<Analysis>,
    /// For each pointer that derives from another, the variable or parameter that it points into.
    roots: Vec<Id>,
    work: usize,
}

/// A function whose analysis waits for those of its callees.
struct Pending {
    function: usize,
    flow: Flow,
    /// The calls that are still to be looked at, as indices into the module's instructions, the next one last.
    calls: Vec<usize>,
}

impl Flows {
    pub fn new(module: &Module) -> Flows {
        Flows { functions: vec![Analysis::Unseen; module.functions.len()], roots: vec![0; module.bound], work: 0 }
    }

    /// Analyses the function after all that it calls. The calls under way are kept in a list, not on the stack.
    pub fn of(&mut self, module: &Module, function: Id) -> Result<Rc<Flow>> {
        let mut path = vec![];
        self.visit(module, function, &mut path)?;
        while let Some(mut caller) = path.pop() {
            if let Some(call) = caller.calls.pop().map(|index| &module.instructions[index]) {
                path.push(caller);
                call.blame(self.visit(module, call.argument(0), &mut path))?;
            } else {
                self.find_stores(module, &mut caller.flow)?;
                self.functions[caller.function] = Analysis::Done(Rc::new(caller.flow));
            }
        }
        self.finished(module, function)
    }

    fn finished(&self, module: &Module, function: Id) -> Result<Rc<Flow>> {
        match &self.functions[module.function_index(function)?] {
            Analysis::Done(flow) => Ok(flow.clone()),
            _ => refuse!("function %{function} is recursive"),
        }
    }

    /// Adds the function to `path`, unless it has been analysed.
    fn visit(&mut self, module: &Module, function: Id, path: &mut Vec<Pending>) -> Result<()> {
        let index = module.function_index(function)?;
        if !matches!(self.functions[index], Analysis::Unseen) {
            return self.finished(module, function).map(drop);
        }
        require!(path.len() < limits::NESTING as usize, "calls nest over {} deep", limits::NESTING);
        self.functions[index] = Analysis::Underway;
        let range = module.functions[index].1.clone();
        let flow = module.instructions[range.start].blame(arrange(module, range))?;
        let instructions = flow.blocks.iter().flat_map(|block| block.body.clone());
        let calls = instructions.rev().filter(|&index| module.instructions[index].op == Op::FunctionCall).collect();
        path.push(Pending { function: index, flow, calls });
        Ok(())
    }

    fn find_stores(&mut self, module: &Module, flow: &mut Flow) -> Result<()> {
        let stores = &mut flow.stores;
        for block in &mut flow.blocks {
            block.stores.start = stores.len();
            for instruction in &module.instructions[block.body.clone()] {
                block.indexes_locals |= instruction.blame(self.note(module, instruction, stores))?;
            }
            block.stores.end = stores.len();
        }
        for &id in stores.iter().filter(|&&id| module.has_role(id, role::GLOBAL)) {
            allocation::push(&mut flow.global_stores, id);
        }
        flow.global_stores.sort_unstable();
        flow.global_stores.dedup();
        Ok(())
    }

    fn root(&self, pointer: Id) -> Id {
        self.roots.get(pointer as usize).copied().filter(|&root| root != 0).unwrap_or(pointer)
    }

    /// Records pointers and stores. Returns whether the instruction indexes a local by a value.
    fn note(&mut self, module: &Module, instruction: &Instruction, stores: &mut Vec<Id>) -> Result<bool> {
        let has_pointer = [GlslStd450Op::Modf as u32, GlslStd450Op::Frexp as u32];
        let stored = match instruction.op {
            Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject => {
                let root = self.root(instruction.argument(0));
                if let Some(entry) = self.roots.get_mut(instruction.result() as usize) {
                    *entry = root;
                }
                let varies = |&index: &Id| !module.has_role(index, role::CONSTANT);
                return Ok(module.has_role(root, role::LOCAL) && instruction.from(3).iter().any(varies));
            }
            Op::Store | Op::CopyMemory => instruction.operands.get(..1).unwrap_or_default(),
            Op::RayQueryInitializeKHR
            | Op::RayQueryTerminateKHR
            | Op::RayQueryGenerateIntersectionKHR
            | Op::RayQueryConfirmIntersectionKHR => instruction.operands.get(..1).unwrap_or_default(),
            Op::RayQueryProceedKHR => instruction.from(2),
            Op::ExtInst if has_pointer.contains(&instruction.argument(1)) => instruction.from(5),
            Op::FunctionCall => {
                let callee = self.finished(module, instruction.argument(0))?;
                self.work += callee.global_stores.len();
                require!(self.work < limits::WORK, "the shader is too large");
                allocation::reserve(stores, callee.global_stores.len());
                stores.extend(&callee.global_stores);
                instruction.from(3)
            }
            _ => &[],
        };
        allocation::reserve(stores, stored.len());
        stores.extend(stored.iter().map(|&id| self.root(id)).filter(|&root| module.has_role(root, role::LOCAL)));
        Ok(false)
    }
}

/// The flow of the function that has these instructions, as yet without its stores.
fn arrange(module: &Module, range: Range<usize>) -> Result<Flow> {
    let is_parameter = |instruction: &&Instruction| instruction.op == Op::FunctionParameter;
    let first = range.start + 1;
    let parameters = first..first + module.instructions[first..range.end].iter().take_while(is_parameter).count();
    let mut blocks = order(module, split(module, parameters.end..range.end)?)?;
    let mut positions = positions_of(&blocks);
    find_loops(module, &mut blocks, &positions)?;
    if !module.has_subgroups && !module.has_locks && blocks.iter().any(|block| block.loop_end.is_some()) {
        blocks = sink_exits(module, blocks, &positions)?;
        positions = positions_of(&blocks);
        find_loops(module, &mut blocks, &positions)?;
    }
    let mut long_phis = vec![];
    let phis = blocks.iter().flat_map(|block| &module.instructions[block.phis.clone()]);
    for phi in phis.filter(|phi| phi.operands.len() >= LONG_PHI_WORDS) {
        long_phis.extend(phi.from(2).chunks_exact(2).map(|pair| (phi.offset, pair[1], pair[0])));
    }
    long_phis.sort_unstable();
    Ok(Flow { parameters, blocks, stores: vec![], positions, global_stores: vec![], long_phis })
}

fn positions_of(blocks: &[FlowBlock]) -> Vec<(Id, usize)> {
    let mut positions: Vec<_> = blocks.iter().enumerate().map(|(index, block)| (block.label, index)).collect();
    positions.sort_unstable();
    positions
}

fn split(module: &Module, range: Range<usize>) -> Result<Vec<FlowBlock>> {
    let instructions = &module.instructions[..range.end];
    let (mut blocks, mut start) = (vec![], range.start);
    while let Some(label) = instructions.get(start) {
        label.blame(if label.op == Op::Label { Ok(()) } else { Err(CompileError::new("it is outside any block")) })?;
        let rest = &instructions[start + 1..];
        let phis = start + 1..start + 1 + rest.iter().take_while(|instruction| instruction.op == Op::Phi).count();
        let length = rest.iter().position(|instruction| is_terminator(instruction.op));
        let end = start + 1 + label.blame(length.ok_or_else(|| CompileError::new("the block has no terminator")))?;
        let (label, body, stays_rolled) = (label.word(0), phis.end..end, Cell::new(false));
        blocks.push(FlowBlock { label, phis, body, loop_end: None, stays_rolled, stores: 0..0, indexes_locals: false });
        start = end + 1;
    }
    require!(!blocks.is_empty(), "the function has no body");
    Ok(blocks)
}

fn is_terminator(op: Op) -> bool {
    matches!(op, Op::Branch | Op::BranchConditional | Op::Switch | Op::Return | Op::ReturnValue | Op::Unreachable)
        || matches!(op, Op::Kill | Op::TerminateInvocation | Op::EmitMeshTasksEXT)
        || matches!(op, Op::IgnoreIntersectionKHR | Op::TerminateRayKHR)
}

/// The value and label of each case of an `OpSwitch`.
pub fn cases<'a>(module: &Module, switch: &Instruction<'a>) -> impl Iterator<Item = (u64, Id)> + use<'a> {
    let words = if module.has_role(switch.word(0), role::WIDE_INTEGER) { 2 } else { 1 };
    let value = |literal: &[u32]| literal.iter().rev().fold(0, |value, &word| value << 32 | u64::from(word));
    switch.from(2).chunks_exact(words + 1).map(move |case| (value(&case[..words]), case[words]))
}

type Successors = SmallVec<[usize; 4]>;

fn successors(module: &Module, block: &FlowBlock, positions: &[(Id, usize)]) -> Result<Successors> {
    let terminator = &module.instructions[block.body.end];
    let labels: SmallVec<[Id; 4]> = match terminator.op {
        Op::Branch => [terminator.word(0)][..].into(),
        Op::BranchConditional => [terminator.word(1), terminator.word(2)][..].into(),
        Op::Switch => cases(module, terminator).map(|case| case.1).chain([terminator.word(1)]).collect(),
        _ => SmallVec::new(),
    };
    terminator.blame(labels.iter().map(|&label| position(positions, label)).collect())
}

/// The reachable blocks in reverse post-order, where a header leads first to its merge block and continue target.
fn order(module: &Module, blocks: Vec<FlowBlock>) -> Result<Vec<FlowBlock>> {
    let positions = positions_of(&blocks);
    let mut edges = blocks.iter().map(|block| successors(module, block, &positions)).collect::<Result<Vec<_>>>()?;
    let (mut reachable, mut stack) = (vec![false; blocks.len()], vec![0]);
    while let Some(block) = stack.pop() {
        if !std::mem::replace(&mut reachable[block], true) {
            stack.extend(&edges[block]);
        }
    }
    for (block, edges) in blocks.iter().zip(&mut edges) {
        let merge = &module.instructions[block.body.end - 1];
        let structure = match merge.op {
            Op::LoopMerge => &[merge.word(1), merge.word(0)][..],
            Op::SelectionMerge => &[merge.word(0)][..],
            _ => &[],
        };
        for &label in structure {
            edges.push(merge.blame(position(&positions, label))?);
        }
    }
    let (mut unvisited, mut finished) = (blocks.into_iter().map(Some).collect::<Vec<_>>(), vec![]);
    let mut path = vec![(0, unvisited[0].take())];
    while let Some((index, _)) = path.last() {
        match edges[*index].pop() {
            Some(next) => path.extend(unvisited[next].take().map(|block| (next, Some(block)))),
            None => finished.extend(path.pop().and_then(|(index, block)| block.filter(|_| reachable[index]))),
        }
    }
    finished.reverse();
    Ok(finished)
}

/// Finds the loops, and checks that they nest and are entered only through their headers.
fn find_loops(module: &Module, blocks: &mut [FlowBlock], positions: &[(Id, usize)]) -> Result<()> {
    let mut earliest_source: Vec<usize> = (0..blocks.len()).collect();
    let unstructured = |block: &FlowBlock| {
        module.instructions[block.body.end].blame(Err(CompileError::new("the control flow is not structured")))
    };
    for index in 0..blocks.len() {
        for target in successors(module, &blocks[index], positions)? {
            earliest_source[target] = earliest_source[target].min(index);
            if target <= index
                && (target == 0 || blocks[target].loop_end.replace(index).is_some_and(|end| end != index))
            {
                return unstructured(&blocks[index]);
            }
        }
    }
    let mut open: Vec<(usize, usize)> = vec![];
    for (index, block) in blocks.iter().enumerate() {
        if let Some(&(header, end)) = open.last() {
            if earliest_source[index] < header {
                return unstructured(&blocks[earliest_source[index]]);
            }
            if block.loop_end.is_some_and(|inner| inner >= end) {
                return unstructured(block);
            }
        }
        require!(open.len() < limits::NESTING as usize, "loops nest over {} deep", limits::NESTING);
        open.extend(block.loop_end.map(|end| (index, end)));
        open.pop_if(|&mut (_, end)| end == index);
    }
    Ok(())
}

/// Moves the blocks that lead only out of a loop to after it, and forgets the loops.
///
/// Such a block then runs once, rather than in every iteration in which some lane leaves. Only subgroup operations
/// and locks could tell the difference.
fn sink_exits(module: &Module, blocks: Vec<FlowBlock>, positions: &[(Id, usize)]) -> Result<Vec<FlowBlock>> {
    let mut predecessors = vec![Successors::new(); blocks.len()];
    for (index, block) in blocks.iter().enumerate() {
        successors(module, block, positions)?.into_iter().for_each(|target| predecessors[target].push(index));
    }
    let mut order: Vec<usize> = (0..blocks.len()).collect();
    // The header of the outermost loop, so far, whose back edge each block can reach.
    let mut repeats = vec![0; blocks.len()];
    for (header, block) in blocks.iter().enumerate().rev() {
        let Some(end) = block.loop_end else { continue };
        let mut pending = vec![end];
        repeats[header] = header;
        while let Some(block) = pending.pop() {
            if std::mem::replace(&mut repeats[block], header) != header {
                pending.extend(&predecessors[block]);
            }
        }
        order[header..=end].sort_by_key(|&block| repeats[block] != header);
    }
    let mut blocks: Vec<_> = blocks.into_iter().map(|block| Some(FlowBlock { loop_end: None, ..block })).collect();
    Ok(order.into_iter().filter_map(|index| blocks[index].take()).collect())
}
