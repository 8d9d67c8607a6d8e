//! Checked access to one wave's frame.

use crate::code::Operand;
use simd::{Lanes, Level, Simd, U32, VECTORS, WAVE, WIDTH, dispatch, set_bits};
use std::marker::PhantomData;

/// One wave's scalar slots, vector registers and private memory. An operand that is outside it panics.
pub struct Frame<'a>(&'a mut [Lanes]);

impl<'a> Frame<'a> {
    #[inline(always)]
    pub fn new(registers: &'a mut [Lanes]) -> Frame<'a> {
        Frame(registers)
    }

    #[inline(always)]
    pub fn registers(&self) -> &[Lanes] {
        self.0
    }

    #[inline(always)]
    pub fn registers_mut(&mut self) -> &mut [Lanes] {
        self.0
    }

    #[inline(always)]
    pub fn scalar(&self, operand: Operand) -> u64 {
        bytemuck::must_cast_slice::<_, u64>(self.0)[operand.slot()]
    }

    #[inline(always)]
    pub fn slots_mut(&mut self) -> &mut [u64] {
        bytemuck::must_cast_slice_mut(self.0)
    }

    #[inline(always)]
    pub fn scalar_mut(&mut self, operand: Operand) -> &mut u64 {
        &mut self.slots_mut()[operand.slot()]
    }

    #[inline(always)]
    pub fn register(&self, operand: Operand) -> &Lanes {
        &self.0[operand.register()]
    }

    #[inline(always)]
    pub fn register_mut(&mut self, operand: Operand) -> &mut Lanes {
        &mut self.0[operand.register()]
    }

    /// One lane of a uniform or varying word.
    #[inline(always)]
    pub fn word(&self, operand: Operand, lane: usize) -> u32 {
        if operand.is_scalar() { self.scalar(operand) as u32 } else { self.register(operand).0[lane % WAVE] }
    }

    #[inline(always)]
    pub fn set_word(&mut self, operand: Operand, lane: usize, word: u32) {
        match operand.is_scalar() {
            true => *self.scalar_mut(operand) = word.into(),
            false => self.register_mut(operand).0[lane % WAVE] = word,
        }
    }

    /// One lane of a uniform or varying wide value.
    #[inline(always)]
    pub fn wide(&self, operand: Operand, lane: usize) -> u64 {
        if operand.is_scalar() { self.scalar(operand) } else { self.wide_vector(operand, lane / WIDTH)[lane % WIDTH] }
    }

    #[inline(always)]
    pub fn set_wide(&mut self, operand: Operand, lane: usize, value: u64) {
        self.slots_mut()[operand.slot() + if operand.is_scalar() { 0 } else { lane }] = value;
    }

    /// Sixteen lanes of a varying wide value.
    #[inline(always)]
    pub fn wide_vector(&self, operand: Operand, vector: usize) -> &[u64; WIDTH] {
        &bytemuck::must_cast_slice::<_, [u64; WIDTH]>(self.0)[operand.slot() / WIDTH + vector]
    }

    #[inline(always)]
    pub fn wide_vector_mut(&mut self, operand: Operand, vector: usize) -> &mut [u64; WIDTH] {
        &mut bytemuck::must_cast_slice_mut::<_, [u64; WIDTH]>(self.0)[operand.slot() / WIDTH + vector]
    }

    /// One lane of the first two operands, low word first.
    #[inline(always)]
    pub fn pair(&self, operands: &[Operand], lane: usize) -> u64 {
        u64::from(self.word(operands[0], lane)) | u64::from(self.word(operands[1], lane)) << 32
    }

    #[inline(always)]
    pub fn set_pair(&mut self, operands: &[Operand], lane: usize, value: u64) {
        self.set_word(operands[0], lane, value as u32);
        self.set_word(operands[1], lane, (value >> 32) as u32);
    }

    #[inline(always)]
    pub fn vector<S: Simd>(&self, simd: S, operand: Operand, vector: usize) -> U32<S> {
        if operand.is_scalar() {
            simd.u32(self.scalar(operand) as u32)
        } else {
            self.register(operand).u32(simd, vector)
        }
    }

    /// A copy of all lanes of a uniform or varying word.
    #[inline(always)]
    pub fn broadcast(&self, operand: Operand) -> Lanes {
        if operand.is_scalar() { Lanes::splat(self.scalar(operand) as u32) } else { *self.register(operand) }
    }

    #[inline(always)]
    pub fn reader(&self) -> Reader<'_> {
        Reader { frame: self.0, lent: [usize::MAX; 4], borrow: PhantomData }
    }

    /// Four different registers to write, and a way to read the others meanwhile.
    #[inline(always)]
    pub fn split(&mut self, [a, b, c, d]: [Operand; 4]) -> (Reader<'_>, [&mut Lanes; 4]) {
        let ([a, b, c, d], frame) = ([a.register(), b.register(), c.register(), d.register()], &raw mut *self.0);
        assert!(a != b && a != c && a != d && b != c && b != d && c != d && a.max(b).max(c).max(d) < frame.len());
        let first = frame.cast::<Lanes>();
        // SAFETY: the registers are inside the frame and all different, and the reader refuses to touch them.
        let targets = unsafe { [&mut *first.add(a), &mut *first.add(b), &mut *first.add(c), &mut *first.add(d)] };
        (Reader { frame, lent: [a, b, c, d], borrow: PhantomData }, targets)
    }

    /// Those of `lanes`, which must not be empty, in which `operand` is what it is in the first of them.
    #[inline(always)]
    pub fn agreeing(&self, level: Level, operand: Operand, lanes: u64) -> u64 {
        if operand.is_scalar() { lanes } else { agreeing(level, self.register(operand), lanes) }
    }
}

fn agreeing(level: Level, words: &Lanes, lanes: u64) -> u64 {
    let (first, mut equal) = (words.0[lanes.trailing_zeros() as usize % WAVE], 0);
    dispatch!(level, simd => for vector in 0..VECTORS {
        equal |= u64::from(words.u32(simd, vector).eq(first).bits()) << (vector * WIDTH);
    });
    equal & lanes
}

/// Reads a frame, except for the registers that are lent out for writing.
pub struct Reader<'a> {
    frame: *const [Lanes],
    lent: [usize; 4],
    borrow: PhantomData<&'a [Lanes]>,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    pub fn register(&self, operand: Operand) -> &'a Lanes {
        let (register, [a, b, c, d]) = (operand.register(), self.lent);
        assert!(register < self.frame.len() && register != a && register != b && register != c && register != d);
        // SAFETY: the register is inside the borrowed frame, and not one of those that are lent.
        unsafe { &*self.frame.cast::<Lanes>().add(register) }
    }

    #[inline(always)]
    pub fn uniform(&self, operand: Operand) -> u32 {
        let slots: &[u64; Operand::SLOTS_PER_REGISTER as usize] = bytemuck::must_cast_ref(self.register(operand));
        slots[operand.slot() % slots.len()] as u32
    }
}

/// The lanes for which an instruction must work out `result`: one is enough if it is uniform.
#[inline(always)]
pub fn lanes_for(result: Operand, active: u64) -> impl Iterator<Item = usize> {
    set_bits(if result.is_scalar() { 1 } else { active })
}
