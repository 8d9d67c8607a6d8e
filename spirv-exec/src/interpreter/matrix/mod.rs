//! Loads, stores and products of cooperative matrices, a subgroup at a time.

mod product;
mod rows;
mod transfer;

pub use rows::MatrixScratch;
pub use transfer::line_bytes;

use super::context::Context;
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::ir::matrix::{ADDRESS_OPERANDS, Layout, Operation, Product, WORDS};
use rows::{Matrix, SIZE, SUBGROUP};
use simd::{WAVE, dispatch};
use transfer::Lines;

impl<'c> Context<'c, '_> {
    #[inline(never)]
    pub fn matrix(&mut self, operation: Operation, arguments: &[Operand], results: &[Operand]) {
        for subgroup in 0..WAVE / SUBGROUP {
            let lanes = (self.active >> (subgroup * SUBGROUP)) as u32;
            if lanes == 0 {
                continue;
            }
            let lane = subgroup * SUBGROUP + lanes.trailing_zeros() as usize;
            match operation {
                Operation::Load(layout) => {
                    let (lines, result) = (self.lines(layout, arguments, lane), Matrix::new(results, subgroup));
                    dispatch!(self.level, simd => transfer::load(simd, &mut self.frame, self.matrix_scratch, layout, lines, result))
                }
                Operation::Store(layout) => {
                    let lines = self.lines(layout, arguments, lane);
                    let residency = self.residency_around(lines.memory, layout.physical);
                    let matrix = Matrix::new(&arguments[ADDRESS_OPERANDS..], subgroup);
                    dispatch!(self.level, simd => transfer::store(simd, &self.frame, self.matrix_scratch, layout, lines, residency, matrix))
                }
                Operation::MulAdd(types) => {
                    let [a, b, c] = [0, 1, 2].map(|index| Matrix::new(&arguments[index * WORDS..], subgroup));
                    let (frame, matrices) = (&mut self.frame, &[a, b, c, Matrix::new(results, subgroup)]);
                    let scratch = &mut *self.matrix_scratch;
                    match types {
                        Product::Float { half_factors, half_sum } => {
                            dispatch!(self.level, simd => product::of_floats(simd, frame, scratch, matrices, half_factors, half_sum))
                        }
                        Product::Integer { signed, saturates } => {
                            dispatch!(self.level, simd => product::of_bytes(simd, frame, scratch, matrices, signed, saturates))
                        }
                    }
                }
            }
        }
    }

    /// Where the matrix of a lane's subgroup is.
    #[inline(always)]
    pub fn find_lines(&mut self, layout: Layout, address: &[Operand], lane: usize) -> Lines<'c> {
        let [base, offset, stride] = [0, 1, 2].map(|position| self.frame.word(address[position], lane));
        let stride = stride as usize * usize::from(layout.stride_unit);
        match layout.physical {
            true => Lines { memory: self.resources.physical(self.frame.pair(address, lane)), first: 0, stride },
            false => Lines { memory: self.resources.buffer(base), first: offset as usize, stride },
        }
    }

    /// Also reports the first line that is not wholly inside the memory.
    #[inline(always)]
    fn lines(&mut self, layout: Layout, address: &[Operand], lane: usize) -> Lines<'c> {
        let (base, device_address) = (self.frame.word(address[0], lane), self.frame.pair(address, lane));
        let lines = self.find_lines(layout, address, lane);
        let is_outside = |&start: &usize| !lines.memory.contains(start, line_bytes(layout));
        if is_outside(&lines.start(SIZE - 1)) {
            let offset = (0..SIZE).map(|line| lines.start(line)).find(is_outside).unwrap_or(0);
            self.report(match layout.physical {
                true => OutOfRange::Address(device_address.wrapping_add(offset as u64)),
                false => OutOfRange::Memory { handle: base, offset, size: lines.memory.len() },
            });
        }
        lines
    }
}
