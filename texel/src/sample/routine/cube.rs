//! Cube maps: the choice of face, and the way across its edges.

use super::Emitter;
use super::axis::{Neighbors, SUBTEXEL_BITS, SUBTEXELS};
use simd::{F32, I32, Mask, U32, Vector};

/// The face that each lane's direction points at.
#[derive(Clone, Copy)]
pub struct Face<E: Emitter> {
    along_z: Mask<E>,
    along_y: Mask<E>,
    /// The sign bit of the major axis.
    sign: U32<E>,
}

impl<E: Emitter> Face<E> {
    pub fn of([x, y, z]: [F32<E>; 3]) -> Face<E> {
        let along_z = z.abs().ge(x.abs().max(y.abs()));
        let along_y = !along_z & y.abs().ge(x.abs());
        // The sign of a NaN differs between CPUs, so it counts as negative.
        let major = along_z.select(z, along_y.select(y, x)).max(f32::MIN);
        Face { along_z, along_y, sign: major.as_u32() & 0x8000_0000 }
    }

    /// In the order of the layers.
    pub fn number(self) -> U32<E> {
        let emitter = self.sign.simd();
        self.along_z.select(emitter.u32(4), self.along_y.select(emitter.u32(2), 0)) + (self.sign >> 31)
    }

    /// Where a direction meets the face, from 0 to 1.
    pub fn coordinates(self, direction: [F32<E>; 3]) -> [F32<E>; 2] {
        let [s, t, major] = self.components(direction);
        [s, t].map(|component| (component / major).mul_add(0.5, 0.5).clamp(0.0, 1.0))
    }

    /// How the coordinates of `direction` change as it changes by `change`.
    pub fn derivative(self, direction: [F32<E>; 3], change: [F32<E>; 3]) -> [F32<E>; 2] {
        let ([s, t, major], [ds, dt, d_major]) = (self.components(direction), self.components(change));
        let inverse = self.sign.simd().f32(1.0) / major;
        let (stretch, half) = (d_major * inverse, inverse * 0.5);
        [(ds - s * stretch) * half, (dt - t * stretch) * half]
    }

    /// A vector's components across the face, down it, and towards it.
    fn components(self, [x, y, z]: [F32<E>; 3]) -> [F32<E>; 3] {
        let signed = |value: F32<E>| (value.as_u32() ^ self.sign).as_f32();
        [
            self.along_z.select(signed(x), self.along_y.select(x, signed(-z))),
            self.along_y.select(signed(z), -y),
            signed(self.along_z.select(z, self.along_y.select(y, x))),
        ]
    }
}

/// The directions of a face.
struct Basis {
    /// Across it and down it.
    axes: [[i32; 3]; 2],
    normal: [i32; 3],
}

/// In the order of their layers.
const FACES: [Basis; 6] = [
    Basis { axes: [[0, 0, -1], [0, -1, 0]], normal: [1, 0, 0] },
    Basis { axes: [[0, 0, 1], [0, -1, 0]], normal: [-1, 0, 0] },
    Basis { axes: [[1, 0, 0], [0, 0, 1]], normal: [0, 1, 0] },
    Basis { axes: [[1, 0, 0], [0, 0, -1]], normal: [0, -1, 0] },
    Basis { axes: [[1, 0, 0], [0, -1, 0]], normal: [0, 0, 1] },
    Basis { axes: [[-1, 0, 0], [0, -1, 0]], normal: [0, 0, -1] },
];

// What lies past an edge is told by a byte: the number of the face there, and these bits.
const FACE_BITS: u32 = 7;
/// The edge is a row of that face, and not a column.
const IS_ROW: u32 = 1 << 3;
/// It is the last row or column, and not the first.
const IS_LAST: u32 = 1 << 4;
/// That face counts the texels along the edge the other way round.
const IS_REVERSED: u32 = 1 << 5;

/// For the edges at both ends of an axis, by `2 * face + end`.
fn edge_table(axis: usize) -> [u8; 16] {
    let dot = |a: [i32; 3], b: [i32; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    std::array::from_fn(|index| {
        let (own, outward) = (&FACES[index / 2 % 6], if index % 2 == 0 { -1 } else { 1 });
        let number = FACES.iter().position(|face| dot(face.normal, own.axes[axis]) == outward).unwrap_or(0);
        let ([across, down], edge) = (FACES[number].axes, own.axes[1 - axis]);
        let is_row = dot(across, edge) != 0;
        let (along, away) = if is_row { (across, down) } else { (down, across) };
        let flags = [(is_row, IS_ROW), (dot(away, own.normal) > 0, IS_LAST), (dot(along, edge) < 0, IS_REVERSED)];
        flags.into_iter().filter(|flag| flag.0).fold(number as u8, |code, flag| code | flag.1 as u8)
    })
}

/// A texel of a cube.
#[derive(Clone, Copy)]
pub struct FaceTexel<E: Emitter> {
    pub column: I32<E>,
    pub row: I32<E>,
    pub face: U32<E>,
}

impl<E: Emitter> FaceTexel<E> {
    fn unless(self, lanes: Mask<E>, other: FaceTexel<E>) -> FaceTexel<E> {
        FaceTexel {
            column: lanes.select(other.column, self.column),
            row: lanes.select(other.row, self.row),
            face: lanes.select(other.face, self.face),
        }
    }
}

/// A 2x2 footprint that may reach past its face, by one column and by one row at most.
pub struct Seams<E: Emitter> {
    pub face: U32<E>,
    /// Across and down.
    pub neighbors: [Neighbors<E>; 2],
    /// The last column and row of a face.
    pub last: I32<E>,
}

impl<E: Emitter> Seams<E> {
    pub fn is_outside(&self, axis: usize, side: usize) -> Mask<E> {
        let texel = self.neighbors[axis].texels[side];
        if side == 0 { texel.lt(0) } else { texel.gt(self.last) }
    }

    fn clamped(&self, axis: usize, side: usize) -> I32<E> {
        let texel = self.neighbors[axis].texels[side];
        if side == 0 { texel.max(0) } else { texel.min(self.last) }
    }

    /// The texel just past the edge that the footprint crosses along `axis`, at a place `along` that edge.
    fn past_edge(&self, axis: usize, along: I32<E>) -> FaceTexel<E> {
        let emitter = self.face.simd();
        let table = emitter.from_array(bytemuck::must_cast([edge_table(axis); 4]));
        let is_at_start = self.neighbors[axis].texels[0].as_u32() >> 31;
        // Only the low byte is of use.
        let code = table.shuffle_bytes(self.face + self.face + 1 - is_at_start);
        let lacks = |flag: u32| (code & flag).eq(0);
        let along = lacks(IS_REVERSED).select(along, self.last - along);
        let away = lacks(IS_LAST).select(emitter.i32(0), self.last);
        let is_column = lacks(IS_ROW);
        FaceTexel { column: is_column.select(away, along), row: is_column.select(along, away), face: code & FACE_BITS }
    }

    /// One of the four texels. There is none past two edges, and the face's own corner stands in for it.
    pub fn texel(&self, column_side: usize, row_side: usize) -> FaceTexel<E> {
        let (column, row) = (self.clamped(0, column_side), self.clamped(1, row_side));
        let (past_columns, past_rows) = (self.is_outside(0, column_side), self.is_outside(1, row_side));
        let own = FaceTexel { column, row, face: self.face };
        let crossed = self.past_edge(1, column).unless(past_columns, self.past_edge(0, row));
        own.unless(past_columns ^ past_rows, crossed)
    }

    /// The [`twist_share`] for a bilinear filter: zero unless the footprint has a missing corner.
    pub fn filtered_twist_share(&self) -> F32<E> {
        // The weight of the texel that is outside, which is negative if it is the first.
        let [across, down] = self
            .neighbors
            .map(|Neighbors { subtexel, .. }| (subtexel - subtexel.clamp(0, self.last << SUBTEXEL_BITS)).to_f32());
        across * down * (twist_share(0, 0) / (SUBTEXELS * SUBTEXELS) as f32)
    }
}

/// Vulkan wants the texel past a corner to be the average of the three that meet there, which are the other three of
/// the footprint. The texel that stands in for it becomes that average by adding this share of the footprint's twist:
/// the difference across its lower row, less that across its upper row.
pub fn twist_share(column_side: usize, row_side: usize) -> f32 {
    if column_side == row_side { -1.0 / 3.0 } else { 1.0 / 3.0 }
}
