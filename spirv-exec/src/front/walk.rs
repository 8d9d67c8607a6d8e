//! Visits the blocks of the entry point in order, going into each call and loop.
//!
//! What is under way is kept in a list and not on the stack, since the application's thread may have little.

use super::Lowering;
use super::control::Call;
use super::loops::{Loop, Progress};
use super::module::{Id, Instruction};
use crate::error::{CompileError, Result, require};
use crate::limits;
use spirv::Op;

/// Setting up a call takes as long as lowering this many plain instructions.
const CALL_WORK: usize = 32;

/// A call that is being inlined.
struct Inlining<'a> {
    call: Call,
    /// The `OpFunctionCall`, or the `OpEntryPoint`.
    site: &'a Instruction<'a>,
    /// Where the function's variables start in the environment.
    mark: usize,
    position: Position,
    /// The function's loops around `position`, outermost first.
    loops: Vec<Loop>,
}

#[derive(Clone, Copy)]
enum Position {
    /// Nothing has been done for this block.
    Before(usize),
    /// The instruction is an index into the module's.
    Within {
        block: usize,
        instruction: usize,
    },
    After(usize),
}

/// Why the walk through one function has stopped.
enum Stop<'a> {
    Calls(&'a Instruction<'a>),
    Finished,
}

impl Inlining<'_> {
    fn start_of(&self, block: usize) -> Position {
        Position::Within { block, instruction: self.call.flow.blocks[block].body.start }
    }
}

impl<'a> Lowering<'a> {
    /// Returns false if the entry point never returns.
    pub fn walk_entry_point(&mut self) -> Result<bool> {
        let entry = &self.module.entry;
        let mut current = entry.instruction.blame(self.start_call(&entry.instruction, entry.function, &[]))?;
        let mut callers = vec![];
        loop {
            let site = current.site;
            if let Stop::Calls(inner) = site.blame(self.walk(&mut current))? {
                let callee = inner.blame(self.start_call(inner, inner.argument(0), inner.from(3)))?;
                callers.push(std::mem::replace(&mut current, callee));
                continue;
            }
            self.depth -= 1;
            let result = site.blame(self.finish_call(&mut current.call, current.mark))?;
            let Some(caller) = callers.pop() else { return Ok(result.is_some()) };
            current = caller;
            match (result.as_deref(), current.position) {
                (Some([value, ..]), _) => site.blame(self.define_as(site, *value))?,
                (Some([]), _) => site.blame(self.define(site, &[]))?,
                // The callee never returns, so the rest of the block is dead.
                (None, Position::Within { block, .. }) => current.position = Position::After(block),
                (None, _) => unreachable!("a call is inside a block"),
            }
        }
    }

    fn start_call(&mut self, site: &'a Instruction<'a>, function: Id, arguments: &[Id]) -> Result<Inlining<'a>> {
        let flow = self.flows.of(self.module, function)?;
        let parameters = &self.module.instructions[flow.parameters.clone()];
        require!(parameters.len() == arguments.len(), "function %{function} takes {} arguments", parameters.len());
        for (parameter, &argument) in parameters.iter().zip(arguments) {
            self.define_as(parameter, self.values.get(argument)?)?;
        }
        self.spend(CALL_WORK + 2 * flow.blocks.len() - 1 + arguments.len())?;
        self.go_deeper()?;
        let position = Position::Within { block: 0, instruction: flow.blocks[0].body.start };
        Ok(Inlining { call: Call::new(flow), site, mark: self.environment.mark(), position, loops: vec![] })
    }

    fn go_deeper(&mut self) -> Result<()> {
        require!(self.depth < limits::NESTING, "loops and calls nest over {} deep", limits::NESTING);
        self.depth += 1;
        Ok(())
    }

    /// Goes on through a function, up to its next call or its end.
    fn walk(&mut self, inlining: &mut Inlining<'a>) -> Result<Stop<'a>> {
        loop {
            inlining.position = match inlining.position {
                Position::Before(block) => self.start_block(inlining, block)?,
                Position::Within { block, instruction } => match self.lower_block(inlining, block, instruction)? {
                    Some(index) => {
                        inlining.position = Position::Within { block, instruction: index + 1 };
                        return Ok(Stop::Calls(&self.module.instructions[index]));
                    }
                    None => Position::After(block),
                },
                Position::After(block) => match inlining.loops.pop() {
                    Some(innermost) => self.step_loop(inlining, innermost, block)?,
                    None if block + 1 == inlining.call.flow.blocks.len() => return Ok(Stop::Finished),
                    None => Position::Before(block + 1),
                },
            };
        }
    }

    fn start_block(&mut self, inlining: &mut Inlining, block: usize) -> Result<Position> {
        let loop_end = inlining.call.flow.blocks[block].loop_end;
        if !self.enter(&mut inlining.call, block)? {
            return Ok(Position::After(loop_end.unwrap_or(block)));
        }
        if let Some(last) = loop_end {
            self.go_deeper()?;
            inlining.loops.push(self.start_loop(&mut inlining.call, block, last)?);
        }
        Ok(inlining.start_of(block))
    }

    /// Finds where to go after a block of the innermost loop.
    fn step_loop(&mut self, inlining: &mut Inlining, mut innermost: Loop, block: usize) -> Result<Position> {
        let position = match self.continue_loop(&mut inlining.call, &mut innermost, block)? {
            Progress::NextBlock => Position::Before(block + 1),
            Progress::FromHeader => inlining.start_of(innermost.header),
            Progress::Finished => {
                self.depth -= 1;
                return Ok(Position::After(innermost.last));
            }
        };
        inlining.loops.push(innermost);
        Ok(position)
    }

    /// Lowers a block from the instruction `first` on. Returns the index of a call, if it stops at one.
    fn lower_block(&mut self, inlining: &mut Inlining, block: usize, first: usize) -> Result<Option<usize>> {
        let (call, instructions) = (&mut inlining.call, &self.module.instructions);
        let (label, end) = (call.flow.blocks[block].label, call.flow.blocks[block].body.end);
        for (instruction, index) in instructions[first..end].iter().zip(first..) {
            instruction.blame(match instruction.op {
                Op::FunctionCall => return Ok(Some(index)),
                Op::Variable if block != 0 => Err(CompileError::new("it is not in the function's first block")),
                _ => self.lower_instruction(instruction),
            })?;
        }
        instructions[end].blame(self.lower_terminator(call, label, &instructions[end]))?;
        Ok(None)
    }
}
