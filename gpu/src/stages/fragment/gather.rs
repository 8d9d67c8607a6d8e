//! Reads the vertex records of a wave's primitives: one for the wave, one for each quad, or one for each pixel.
//!
//! All three give the same bits. They differ in how often they set a primitive up, and in where they transpose.

use super::barycentric::{BarycentricSetup, SETUP_VALUES, mix, mix_rises};
use crate::data::plan::fragment_interface::InputVec4;
use crate::data::record::{MAX_RECORD_LEN, Vec4, VertexRecord, load_vec4s};
use crate::data::tile::primitive::TilePrimitive;
use crate::data::triangle::{Bias, DepthPlane};
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WAVE, WIDTH, set_bits, vector_bits};

const QUADS: usize = WAVE / 4;

/// The primitives of a wave.
pub(super) trait Gather<S: Simd> {
    /// The lanes that need values.
    fn active(&self) -> u64;

    /// Whether a vector needs values.
    #[inline(always)]
    fn has(&self, vector: usize) -> bool {
        vector_bits(self.active(), vector) != 0
    }

    /// Gives an input the values of the first corners.
    fn copy(&self, simd: S, input: &InputVec4, registers: &mut [Lanes]);

    /// Must come before `setup`.
    fn set_up(&self, simd: S, saved: &mut SavedSetup);

    fn setup(&self, simd: S, saved: &SavedSetup, vector: usize) -> BarycentricSetup<S>;

    /// The first vec4 of each corner.
    fn positions(&self, simd: S, vector: usize) -> [[U32<S>; 4]; 3];

    /// The lanes whose primitives face the front.
    fn front(&self) -> u64;

    /// Gives inputs their weighted values.
    fn mix(&self, simd: S, inputs: &[InputVec4], weights: &mut Weights, registers: &mut [Lanes]);

    #[inline(always)]
    fn depth_plane(&self, setup: &BarycentricSetup<S>, bias: Option<&Bias>, vector: usize) -> DepthPlane<S> {
        DepthPlane::new(&self.positions(setup.origin[0].simd(), vector), &setup.gradients, bias)
    }
}

/// `BarycentricSetup`s, in the layout of the `Gather` that made them.
#[derive(Default)]
pub(super) struct SavedSetup {
    lanes: [Lanes; SETUP_VALUES],
    /// A large primitive fills many waves in a row, so its id and its values are kept.
    pub sole: Option<u32>,
    of_sole: [f32; SETUP_VALUES],
}

/// What `Gather::mix` works with.
pub(super) struct Weights {
    /// Of the second and third corner.
    pub lanes: [Lanes; 2],
    /// Which record has the third corner's varyings.
    pub third: usize,
    /// Two vec4s of results for each pixel.
    mixed: MixedPixels,
}

#[repr(align(64))]
struct MixedPixels([[Vec4; 2]; WAVE]);

impl Default for Weights {
    fn default() -> Self {
        Weights { lanes: Default::default(), third: 2, mixed: MixedPixels([[[0; 4]; 2]; WAVE]) }
    }
}

impl Weights {
    #[inline(always)]
    fn of<S: Simd>(&self, simd: S, vector: usize) -> [F32<S>; 2] {
        [self.lanes[0].f32(simd, vector), self.lanes[1].f32(simd, vector)]
    }
}

#[inline(always)]
fn store_words<S: Simd>(words: &[U32<S>; 4], input: &InputVec4, vector: usize, registers: &mut [Lanes]) {
    for (register, &word) in input.registers.iter().zip(words) {
        if let Some(register) = register {
            registers[register.0 as usize].set(vector, word);
        }
    }
}

/// The positions of the corners of each lane's primitive.
#[inline(always)]
fn load_positions<'a, S: Simd>(simd: S, of: impl Fn(usize) -> &'a TilePrimitive<'a>) -> [[U32<S>; 4]; 3] {
    // A row at a time, so that only four primitives are in registers.
    let mut rows = [[simd.u32(0); 4]; 3];
    for lane in 0..4 {
        let [a, b, c, d] = [&of(lane).records, &of(lane + 4).records, &of(lane + 8).records, &of(lane + 12).records];
        for (corner, rows) in rows.iter_mut().enumerate() {
            rows[lane] = simd.quads([a[corner][0], b[corner][0], c[corner][0], d[corner][0]]);
        }
    }
    [U32::transpose_quads(rows[0]), U32::transpose_quads(rows[1]), U32::transpose_quads(rows[2])]
}

/// One primitive for the whole wave.
pub(super) struct Sole<'a> {
    pub id: u32,
    pub primitive: &'a TilePrimitive<'a>,
}

impl<S: Simd> Gather<S> for Sole<'_> {
    #[inline(always)]
    fn active(&self) -> u64 {
        u64::MAX
    }

    #[inline(always)]
    fn copy(&self, simd: S, input: &InputVec4, registers: &mut [Lanes]) {
        for (register, &word) in input.registers.iter().zip(&self.primitive.records[0][input.vec4 % MAX_RECORD_LEN]) {
            if let Some(register) = register {
                let register = &mut registers[register.0 as usize];
                for vector in 0..VECTORS {
                    register.set(vector, simd.u32(word));
                }
            }
        }
    }

    #[inline(always)]
    fn set_up(&self, simd: S, saved: &mut SavedSetup) {
        if saved.sole.replace(self.id) != Some(self.id) {
            BarycentricSetup::new(&self.positions(simd, 0)).save(
                #[inline(always)]
                |index, value| saved.of_sole[index] = value.to_array()[0],
            );
        }
    }

    #[inline(always)]
    fn setup(&self, simd: S, saved: &SavedSetup, _: usize) -> BarycentricSetup<S> {
        BarycentricSetup::restore(
            #[inline(always)]
            |index| simd.f32(saved.of_sole[index]),
        )
    }

    #[inline(always)]
    fn positions(&self, simd: S, _: usize) -> [[U32<S>; 4]; 3] {
        let mut corners = [[simd.u32(0); 4]; 3];
        for (position, record) in corners.iter_mut().zip(self.primitive.records) {
            let [x, y, z, w] = record[0];
            *position = [simd.u32(x), simd.u32(y), simd.u32(z), simd.u32(w)];
        }
        corners
    }

    #[inline(always)]
    fn front(&self) -> u64 {
        if self.primitive.front { u64::MAX } else { 0 }
    }

    #[inline(always)]
    fn mix(&self, simd: S, inputs: &[InputVec4], weights: &mut Weights, registers: &mut [Lanes]) {
        let records = &self.primitive.records;
        let (a, b, c) = (records[0], records[1], records[weights.third]);
        for input in inputs {
            let vec4 = input.vec4 % MAX_RECORD_LEN;
            for (word, register) in input.registers.iter().enumerate() {
                let Some(register) = register else { continue };
                let register = &mut registers[register.0 as usize];
                let first = simd.u32(a[vec4][word]).as_f32();
                let rises = [simd.u32(b[vec4][word]).as_f32() - first, simd.u32(c[vec4][word]).as_f32() - first];
                for vector in 0..VECTORS {
                    register.set(vector, mix_rises(first, rises, weights.of(simd, vector)));
                }
            }
        }
    }
}

/// A primitive for each quad. All sixteen are set up as one vector.
pub(super) struct ByQuad<'a> {
    primitives: [&'a TilePrimitive<'a>; QUADS],
    active: u64,
}

impl<'a> ByQuad<'a> {
    /// Whether all the `active` lanes of each quad have the primitive of its first lane.
    #[inline(always)]
    pub fn fits<S: Simd>(simd: S, ids: &Lanes, active: u64) -> bool {
        let mut same = 0;
        for vector in 0..VECTORS {
            let ids = ids.u32(simd, vector);
            same |= u64::from(ids.eq(ids.permute_quads([0; 4])).bits()) << (WIDTH * vector);
        }
        active & !same == 0
    }

    /// There must be an `active` lane, whose primitive the empty quads borrow.
    #[inline(always)]
    pub fn new(all: &'a [TilePrimitive<'a>], ids: &Lanes, active: u64) -> Self {
        let lead = ids.0[active.trailing_zeros() as usize % WAVE];
        let mut primitives = [&all[lead as usize]; QUADS];
        for (quad, primitive) in primitives.iter_mut().enumerate() {
            let id = std::hint::select_unpredictable(active >> (4 * quad) & 15 != 0, ids.0[4 * quad], lead);
            *primitive = &all[id as usize];
        }
        ByQuad { primitives, active }
    }

    /// One vec4 of one corner in each quad of a vector.
    #[inline(always)]
    fn vec4s<S: Simd>(&self, simd: S, vector: usize, corner: usize, vec4: usize) -> U32<S> {
        let ([a, b, c, d], vec4) = (&self.primitives.as_chunks().0[vector], vec4 % MAX_RECORD_LEN);
        simd.quads([a.records[corner][vec4], b.records[corner][vec4], c.records[corner][vec4], d.records[corner][vec4]])
    }

    /// As `vec4s`, with each word spread over its quad.
    #[inline(always)]
    fn words<S: Simd>(&self, simd: S, vector: usize, corner: usize, vec4: usize) -> [U32<S>; 4] {
        let mut words = [self.vec4s(simd, vector, corner, vec4); 4];
        for (word, values) in (0..).zip(&mut words) {
            *values = values.permute_quads([word; 4]);
        }
        words
    }
}

impl<S: Simd> Gather<S> for ByQuad<'_> {
    #[inline(always)]
    fn active(&self) -> u64 {
        self.active
    }

    #[inline(always)]
    fn copy(&self, simd: S, input: &InputVec4, registers: &mut [Lanes]) {
        for vector in 0..VECTORS {
            store_words(&self.words(simd, vector, 0, input.vec4), input, vector, registers);
        }
    }

    /// Lane `i` of each quad of the saved vector belongs to that quad of vector `i`.
    #[inline(always)]
    fn set_up(&self, simd: S, saved: &mut SavedSetup) {
        let positions = load_positions(
            simd,
            #[inline(always)]
            |lane| self.primitives[lane % 4 * 4 + lane / 4],
        );
        BarycentricSetup::new(&positions).save(
            #[inline(always)]
            |index, value| saved.lanes[index].set(0, value),
        );
    }

    #[inline(always)]
    fn setup(&self, simd: S, saved: &SavedSetup, vector: usize) -> BarycentricSetup<S> {
        BarycentricSetup::restore(
            #[inline(always)]
            |index| saved.lanes[index].f32(simd, 0).permute_within_quads(simd.u32(vector as u32)),
        )
    }

    #[inline(always)]
    fn positions(&self, simd: S, vector: usize) -> [[U32<S>; 4]; 3] {
        [self.words(simd, vector, 0, 0), self.words(simd, vector, 1, 0), self.words(simd, vector, 2, 0)]
    }

    #[inline(always)]
    fn front(&self) -> u64 {
        self.primitives.iter().rev().fold(0, |lanes, primitive| lanes << 4 | (15 * u64::from(primitive.front)))
    }

    #[inline(always)]
    fn mix(&self, simd: S, inputs: &[InputVec4], weights: &mut Weights, registers: &mut [Lanes]) {
        let third = weights.third.min(2);
        for vector in (0..VECTORS).filter(|&vector| vector_bits(self.active, vector) != 0) {
            let weights = weights.of(simd, vector);
            for input in inputs {
                let first = self.vec4s(simd, vector, 0, input.vec4).as_f32();
                let to_second = self.vec4s(simd, vector, 1, input.vec4).as_f32() - first;
                let to_third = self.vec4s(simd, vector, third, input.vec4).as_f32() - first;
                for word in 0..4 {
                    let Some(register) = input.registers[word] else { continue };
                    let spread = [word as u32; 4];
                    let rises = [to_second.permute_quads(spread), to_third.permute_quads(spread)];
                    registers[register.0 as usize].set(vector, mix_rises(first.permute_quads(spread), rises, weights));
                }
            }
        }
    }
}

/// A primitive for each pixel.
pub(super) struct ByPixel<'a> {
    primitives: &'a [TilePrimitive<'a>],
    /// Inactive lanes have that of an active one.
    ids: &'a Lanes,
    active: u64,
}

impl<'a> ByPixel<'a> {
    /// There must be an `active` lane, whose primitive the others borrow. `scratch` is overwritten.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        primitives: &'a [TilePrimitive<'a>],
        ids: &Lanes,
        active: u64,
        scratch: &'a mut Lanes,
    ) -> Self {
        let lead = ids.0[active.trailing_zeros() as usize % WAVE];
        for vector in 0..VECTORS {
            scratch.set(vector, simd.mask(vector_bits(active, vector)).select(ids.u32(simd, vector), lead));
        }
        // Left to itself, the compiler extracts each id from a register, which costs more than loading it.
        ByPixel { primitives, ids: std::hint::black_box(scratch), active }
    }

    #[inline(always)]
    fn primitive(&self, lane: usize) -> &'a TilePrimitive<'a> {
        &self.primitives[self.ids.0[lane % WAVE] as usize]
    }

    /// The four words of one vec4 of one corner.
    #[inline(always)]
    pub fn words<S: Simd>(&self, simd: S, vector: usize, corner: usize, vec4: usize) -> [U32<S>; 4] {
        let ids = &self.ids.vectors()[vector % VECTORS];
        load_vec4s(
            simd,
            #[inline(always)]
            |lane| self.primitives[ids[lane] as usize].records[corner][vec4 % MAX_RECORD_LEN],
        )
    }

    /// Mixes two vec4s from `first` on, as they lie in the records: half a vector for each pixel. Only the results are
    /// then transposed, and not all three corners.
    #[inline(always)]
    fn mix_pixels<S: Simd>(&self, simd: S, first: usize, weights: &mut Weights) {
        let (first, third) = (first.min(MAX_RECORD_LEN - 2), weights.third.min(2));
        let eight = |record: &VertexRecord| bytemuck::must_cast::<_, [u32; 8]>([record[first], record[first + 1]]);
        let mut left = self.active;
        while left != 0 {
            // With an odd number of pixels, the last is paired with lane zero, for which that changes nothing.
            let rest = left & (left - 1);
            let [low, high] = [left, rest].map(|lanes| lanes.trailing_zeros() as usize % WAVE);
            left = rest & rest.wrapping_sub(1);
            let (of_low, of_high) = (&self.primitive(low).records, &self.primitive(high).records);
            let mut corners = [simd.f32(0.0); 3];
            for (values, corner) in corners.iter_mut().zip([0, 1, third]) {
                *values = simd.halves([eight(of_low[corner]), eight(of_high[corner])]).as_f32();
            }
            let mut own = [simd.f32(0.0); 2];
            for (own, lanes) in own.iter_mut().zip(&weights.lanes) {
                *own = simd.halves([[lanes.0[low]; 8], [lanes.0[high]; 8]]).as_f32();
            }
            [weights.mixed.0[low], weights.mixed.0[high]] = bytemuck::must_cast(mix(corners, own).to_array());
        }
    }
}

impl<S: Simd> Gather<S> for ByPixel<'_> {
    #[inline(always)]
    fn active(&self) -> u64 {
        self.active
    }

    #[inline(always)]
    fn copy(&self, simd: S, input: &InputVec4, registers: &mut [Lanes]) {
        for vector in (0..VECTORS).filter(|&vector| vector_bits(self.active, vector) != 0) {
            store_words(&self.words(simd, vector, 0, input.vec4), input, vector, registers);
        }
    }

    #[inline(always)]
    fn set_up(&self, simd: S, saved: &mut SavedSetup) {
        for vector in (0..VECTORS).filter(|&vector| vector_bits(self.active, vector) != 0) {
            BarycentricSetup::new(&self.positions(simd, vector)).save(
                #[inline(always)]
                |index, value| saved.lanes[index].set(vector, value),
            );
        }
    }

    #[inline(always)]
    fn setup(&self, simd: S, saved: &SavedSetup, vector: usize) -> BarycentricSetup<S> {
        BarycentricSetup::restore(
            #[inline(always)]
            |index| saved.lanes[index].f32(simd, vector),
        )
    }

    #[inline(always)]
    fn positions(&self, simd: S, vector: usize) -> [[U32<S>; 4]; 3] {
        let ids = &self.ids.vectors()[vector % VECTORS];
        load_positions(
            simd,
            #[inline(always)]
            |lane| &self.primitives[ids[lane] as usize],
        )
    }

    #[inline(always)]
    fn front(&self) -> u64 {
        set_bits(self.active).fold(0, |lanes, lane| lanes | u64::from(self.primitive(lane).front) << lane)
    }

    #[inline(always)]
    fn mix(&self, simd: S, inputs: &[InputVec4], weights: &mut Weights, registers: &mut [Lanes]) {
        let mut mixed = 0..0;
        for input in inputs {
            if !mixed.contains(&input.vec4) {
                let first = input.vec4.min(MAX_RECORD_LEN - 2);
                self.mix_pixels(simd, first, weights);
                mixed = first..first + 2;
            }
            let half = (input.vec4 - mixed.start) % 2;
            for (vector, pixels) in weights.mixed.0.as_chunks::<WIDTH>().0.iter().enumerate() {
                if vector_bits(self.active, vector) != 0 {
                    let words = load_vec4s(
                        simd,
                        #[inline(always)]
                        |lane| pixels[lane][half],
                    );
                    store_words(&words, input, vector, registers);
                }
            }
        }
    }
}
