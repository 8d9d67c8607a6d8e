//! Runs a `Program` on a wave.

use super::Wave;
use super::program::{Action, Program, Step};
use crate::format::loads::{CheckedLoads, limit};
use crate::sample::routine::{MOST_OPERANDS, Uniforms};
use crate::span::Span;
use crate::view::{TexelCoords, View, look_up_level};
use simd::{Lanes, Simd, U32, VECTORS, Vector, WIDTH, dispatch, vector_bits};

impl Program {
    #[inline]
    pub fn load_uniforms(&mut self, uniforms: &Uniforms) {
        for &(uniform, register) in &self.uniforms {
            let (word, lanes) = (uniforms.word(uniform), &mut self.registers[usize::from(register)]);
            if lanes.0[0] != word {
                lanes.0.fill(word);
            }
        }
    }

    /// Returns the active lanes that it reports.
    pub fn run(&mut self, view: &View, wave: &Wave, results: [&mut Lanes; 4]) -> u64 {
        #[cfg(test)]
        std::mem::take(&mut self.widest_fetch);
        dispatch!(wave.simd_level, simd => self.run_steps(simd, view, wave, results))
    }

    #[inline(always)]
    fn run_steps<S: Simd>(&mut self, simd: S, view: &View, wave: &Wave, results: [&mut Lanes; 4]) -> u64 {
        let (steps, registers, memory, active) = (&self.steps[..], &mut self.registers[..], view.memory, wave.active);
        for &(input, register) in &self.inputs {
            registers[usize::from(register)] = *(wave.operands)(input);
        }
        let (mut next, mut is_marked, mut marks, mut reported, mut loaded) = (0, false, 0, 0, None);
        while let Some(step) = steps.get(next) {
            let (first, result) = (usize::from(step.operands[0]), usize::from(step.result));
            next += 1;
            match step.action {
                Action::Primitive(primitive) => primitive.specialize(
                    #[inline(always)]
                    |primitive| {
                        each_vector(
                            simd,
                            registers,
                            step,
                            primitive.operands(),
                            #[inline(always)]
                            |[a, b, c, ..]| primitive.apply([a, b, c]),
                        )
                    },
                ),
                Action::Formula(formula) => formula.specialize(
                    #[inline(always)]
                    |formula| {
                        each_vector(
                            simd,
                            registers,
                            step,
                            formula.operands(),
                            #[inline(always)]
                            |operands| formula.apply(operands),
                        )
                    },
                ),
                Action::Declare | Action::Assign => registers[result] = registers[first],
                Action::VectorOf(vector) => {
                    let values = registers[first].u32(simd, vector.into());
                    registers[result].set(0, values);
                }
                Action::SpreadQuads => {
                    let quads = registers[first].u32(simd, 0);
                    for vector in 0..VECTORS {
                        registers[result].set(vector, quads.permute_quads([vector as u32; 4]));
                    }
                }
                Action::LookUp(table) => {
                    let table = table.entries(view);
                    each_vector(
                        simd,
                        registers,
                        step,
                        1,
                        #[inline(always)]
                        |[levels, ..]| look_up_level(table, levels),
                    );
                }
                Action::ClampOffsets { bytes } => {
                    let last = limit(memory, bytes.into()).saturating_sub(1);
                    each_vector(
                        simd,
                        registers,
                        step,
                        1,
                        #[inline(always)]
                        |[offsets, ..]| offsets.min(last),
                    );
                }
                Action::Fetch { skip, bytes, part } => {
                    #[cfg(test)]
                    {
                        self.widest_fetch = self.widest_fetch.max(skip + bytes);
                    }
                    let [offsets, words] = registers.get_disjoint_mut([first, result]).expect("they are apart");
                    fetch(simd, memory.skip(skip.into()), offsets, [bytes, part], active, words);
                }
                Action::LoadTexel => {
                    let words = loaded.get_or_insert([Lanes::ZERO; 4]);
                    load_texel(view, wave, registers, step, words);
                    registers[result] = words[0];
                }
                Action::LoadedWord(word) => {
                    if let Some(words) = &loaded {
                        registers[result] = words[usize::from(word)];
                    }
                }
                Action::PrefetchBelow => prefetch_below(memory, &registers[first]),
                Action::SetResult(component) => *results[usize::from(component)] = registers[first],
                Action::Mark if step.is_of_quads => is_marked |= registers[first].i32(simd, 0).lt(0).any(),
                Action::Mark => {
                    for vector in 0..VECTORS {
                        marks |= u64::from(registers[first].i32(simd, vector).lt(0).bits()) << (vector * WIDTH);
                    }
                }
                Action::ReportMarks => (reported, marks) = (reported | marks & active, 0),
                Action::JumpUnlessMarked(target) => {
                    if !is_marked && marks & active == 0 {
                        next = target.into();
                    }
                    (is_marked, marks) = (false, 0);
                }
                Action::Jump(target) => next = target.into(),
                Action::Label(_) => {}
            }
        }
        reported
    }
}

/// Sets a step's result to what `work` makes of its first `count` operands.
#[inline(always)]
fn each_vector<S: Simd>(
    simd: S,
    registers: &mut [Lanes],
    step: &Step,
    count: usize,
    work: impl Fn([U32<S>; MOST_OPERANDS]) -> U32<S>,
) {
    // In locals, the numbers are checked once and not for each vector.
    let (mut sources, result, is_of_quads) = ([0; MOST_OPERANDS], usize::from(step.result), step.is_of_quads);
    for (source, &register) in sources.iter_mut().zip(&step.operands[..count]) {
        *source = usize::from(register);
    }
    for vector in 0..VECTORS {
        let mut operands = [simd.u32(0); MOST_OPERANDS];
        for (values, &source) in operands.iter_mut().zip(&sources[..count]) {
            *values = registers[source].u32(simd, vector);
        }
        registers[result].set(vector, work(operands));
        if vector == 0 && is_of_quads {
            break;
        }
    }
}

/// As `Emitter::fetch`, for the vectors that have active lanes.
#[inline(always)]
fn fetch<S: Simd>(simd: S, memory: Span, offsets: &Lanes, [bytes, part]: [u8; 2], active: u64, words: &mut Lanes) {
    let loads = CheckedLoads::new(simd, memory, offsets, bytes.into()).expect("the offsets were clamped");
    macro_rules! each {
        ($vector:ident => $words:expr) => {
            for $vector in (0..VECTORS).filter(|&vector| vector_bits(active, vector) != 0) {
                words.set($vector, $words);
            }
        };
    }
    match bytes {
        1 => each!(vector => loads.words::<S, u8>(simd, vector)),
        2 => each!(vector => loads.words::<S, u16>(simd, vector)),
        4 => each!(vector => loads.words::<S, u32>(simd, vector)),
        8 => each!(vector => loads.pairs(simd, vector, part.into())),
        _ => each!(vector => loads.quads(simd, vector, part.into())),
    }
}

#[inline(never)]
fn load_texel(view: &View, wave: &Wave, registers: &[Lanes], step: &Step, words: &mut [Lanes; 4]) {
    let [column, row, slice, sample, levels] = step.operands.map(|register| &registers[usize::from(register)]);
    view.load(wave.simd_level, &TexelCoords { position: [column, row, slice], levels, sample }, wave.active, words);
}

/// As `Emitter::prefetch_below`. The rows of a block of pixels start at its lanes 0, 2, 8 and 10.
#[inline(always)]
pub fn prefetch_below(memory: Span, offsets: &Lanes) {
    for block in offsets.vectors() {
        let ahead = block[8].wrapping_add(block[10]).wrapping_sub(block[0]).wrapping_sub(block[2]);
        // The diagonal, so that a turned image is served too.
        for lane in [0, 3, 12, 15] {
            memory.prefetch(block[lane].wrapping_add(ahead) as usize);
        }
    }
}
