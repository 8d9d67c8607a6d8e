//! A shader's image instructions.

use super::emitter::{OFFSETS, Shape};
use super::library::Shelf;
use crate::code::{Code, Operand};
use crate::interpreter::image_instruction;
use crate::ir::{ImageAccess, image};
use machine::Target;
use std::collections::HashMap;

/// What the instructions that share a slot have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Users {
    /// Of the view and the sampler.
    pub handles: [Operand; 2],
    pub has_constant_handles: bool,
    pub shape: Shape,
}

/// One instruction.
#[derive(Debug)]
pub struct ImageSite {
    pub slot: usize,
    /// In the frame: those of its operands, and then of its results.
    pub offsets: [u32; OFFSETS],
    /// The size of a frame that has all those.
    pub frame_registers: usize,
}

/// A program's image instructions, and their routines.
#[derive(Debug)]
pub struct ImageSites {
    pub(super) target: &'static dyn Target,
    pub(super) sites: Vec<ImageSite>,
    /// By slot.
    pub(super) users: Vec<Users>,
    /// The slots that have each pair of handles.
    slots: HashMap<[Operand; 2], Vec<usize>>,
    pub(super) shelf: Box<Shelf>,
}

fn shape(access: ImageAccess, arguments: &[Operand]) -> Option<Shape> {
    let instruction = image_instruction(access, arguments).filter(|_| !access.asks_residency)?;
    let positions = |test: fn(Operand) -> bool| {
        let operands = (image::COORDINATES..arguments.len()).filter(|&position| access.has(position));
        operands.fold(0, |bits, position| bits | u32::from(test(arguments[position])) << position)
    };
    let (present, uniform) = (positions(|operand| operand != Operand::ZERO), positions(Operand::is_scalar));
    Some(Shape { instruction, present, uniform })
}

impl ImageSites {
    pub fn new(target: &'static dyn Target) -> ImageSites {
        ImageSites { target, sites: vec![], users: vec![], slots: HashMap::new(), shelf: Box::new(Shelf::new()) }
    }

    /// Returns the instruction's number, or `None` if it can have no routine.
    pub fn add(
        &mut self,
        code: &Code,
        access: ImageAccess,
        arguments: &[Operand],
        results: &[Operand],
    ) -> Option<usize> {
        let shape = shape(access, arguments).filter(|_| results.iter().all(|result| !result.is_scalar()))?;
        let handles = [arguments[image::VIEW], arguments[image::SAMPLER]];
        let has_constant_handles =
            handles.iter().all(|handle| handle.is_scalar() && code.constant(handle.offset()).is_some());
        let (users, alike) = (Users { handles, has_constant_handles, shape }, self.slots.entry(handles).or_default());
        let slot = alike.iter().copied().find(|&slot| self.users[slot] == users).unwrap_or_else(|| {
            alike.push(self.users.len());
            self.users.push(users);
            self.users.len() - 1
        });
        let mut offsets = [0; OFFSETS];
        let placed = arguments.iter().zip(0..).chain(results.iter().zip(image::OPERANDS..));
        placed.for_each(|(operand, position)| offsets[position] = operand.offset());
        let frame_registers = arguments.iter().chain(results).map(|operand| operand.register() + 1).max()?;
        self.sites.push(ImageSite { slot, offsets, frame_registers });
        Some(self.sites.len() - 1)
    }
}
