//! Cube maps: the choice of face, and the way across its edges.

use crate::view::View;
use simd::{F32, Lanes, Level, Mask, Simd, U32, VECTORS, Vector, dispatch};

/// The face that each lane's direction points at.
#[derive(Clone, Copy)]
pub struct Face<S: Simd> {
    along_z: Mask<S>,
    along_y: Mask<S>,
    /// The sign bit of the major axis.
    sign: U32<S>,
}

impl<S: Simd> Face<S> {
    #[inline(always)]
    pub fn of([x, y, z]: [F32<S>; 3]) -> Face<S> {
        let along_z = z.abs().ge(x.abs().max(y.abs()));
        let along_y = !along_z & y.abs().ge(x.abs());
        Face { along_z, along_y, sign: along_z.select(z, along_y.select(y, x)).as_u32() & 0x8000_0000 }
    }

    #[inline(always)]
    fn number(self) -> U32<S> {
        let simd = self.sign.simd();
        self.along_z.select(simd.u32(4), self.along_y.select(simd.u32(2), 0)) + (self.sign >> 31)
    }

    #[inline(always)]
    fn signed(self, value: F32<S>) -> F32<S> {
        (value.as_u32() ^ self.sign).as_f32()
    }

    /// A vector's components across the face, down it, and towards it.
    #[inline(always)]
    fn components(self, [x, y, z]: [F32<S>; 3]) -> [F32<S>; 3] {
        [
            self.along_z.select(self.signed(x), self.along_y.select(x, self.signed(-z))),
            self.along_y.select(self.signed(z), -y),
            self.signed(self.along_z.select(z, self.along_y.select(y, x))),
        ]
    }

    /// How the face coordinates of `direction` change as it changes by `change`.
    #[inline(always)]
    pub fn derivative(self, direction: [F32<S>; 3], change: [F32<S>; 3]) -> [F32<S>; 3] {
        let simd = self.sign.simd();
        let ([s, t, major], [ds, dt, d_major]) = (self.components(direction), self.components(change));
        let inverse = simd.f32(1.0) / major;
        let (stretch, half) = (d_major * inverse, inverse * 0.5);
        [(ds - s * stretch) * half, (dt - t * stretch) * half, simd.f32(0.0)]
    }
}

/// The `FaceCoords` of a whole wave.
#[derive(Default)]
pub struct Projected {
    pub position: [Lanes; 2],
    pub layer: Lanes,
}

/// Where a direction meets a cube.
pub struct FaceCoords<S: Simd> {
    /// Within the face, from 0 to 1.
    pub position: [F32<S>; 2],
    /// The face's layer in the view.
    pub layer: U32<S>,
}

/// `cube` is the index into a cube array, already clamped.
#[inline(always)]
pub fn face_coords<S: Simd>(direction: [F32<S>; 3], cube: F32<S>) -> FaceCoords<S> {
    let face = Face::of(direction);
    let [s, t, major] = face.components(direction);
    let position = [(s / major).mul_add(0.5, 0.5).clamp(0.0, 1.0), (t / major).mul_add(0.5, 0.5).clamp(0.0, 1.0)];
    FaceCoords { position, layer: cube.round_to_i32().as_u32() * 6 + face.number() }
}

pub fn project(simd_level: Level, view: &View, [x, y, z, cube]: [&Lanes; 4]) -> Projected {
    let last_cube = (view.mips.slices() / 6).saturating_sub(1) as f32;
    dispatch!(simd_level, simd => {
        let mut projected = Projected::default();
        for vector in 0..VECTORS {
            let direction = [x.f32(simd, vector), y.f32(simd, vector), z.f32(simd, vector)];
            let cube = cube.f32(simd, vector).clamp(0.0, last_cube);
            let FaceCoords { position: [s, t], layer } = face_coords(direction, cube);
            projected.position[0].set(vector, s);
            projected.position[1].set(vector, t);
            projected.layer.set(vector, layer);
        }
        projected
    })
}

/// The directions of a face.
#[derive(Clone, Copy)]
struct Basis {
    across: [i32; 3],
    down: [i32; 3],
    normal: [i32; 3],
}

/// In the order of their layers.
const FACES: [Basis; 6] = [
    Basis { across: [0, 0, -1], down: [0, -1, 0], normal: [1, 0, 0] },
    Basis { across: [0, 0, 1], down: [0, -1, 0], normal: [-1, 0, 0] },
    Basis { across: [1, 0, 0], down: [0, 0, 1], normal: [0, 1, 0] },
    Basis { across: [1, 0, 0], down: [0, 0, -1], normal: [0, -1, 0] },
    Basis { across: [1, 0, 0], down: [0, -1, 0], normal: [0, 0, 1] },
    Basis { across: [-1, 0, 0], down: [0, -1, 0], normal: [0, 0, -1] },
];

/// The column, row and layer of the texel on the neighbouring face, for one that is past an edge along one axis.
pub fn cross_edge([column, row, layer]: [u32; 3], size: u32) -> [u32; 3] {
    // In half texels from the cube's centre, the faces lie at `size` and their outermost texels at `size - 1`.
    let size = size.max(1) as i32;
    let [s, t] = [column, row].map(|texel| (2 * (texel as i32).clamp(-1, size) + 1 - size).clamp(-size, size));
    let Basis { across, down, normal } = FACES[layer as usize % 6];
    let point: [i32; 3] = std::array::from_fn(|axis| s * across[axis] + t * down[axis] + (size - 1) * normal[axis]);
    let along = |direction: [i32; 3]| (0..3).map(|axis| point[axis] * direction[axis]).sum::<i32>();
    let face = FACES.iter().position(|face| along(face.normal) == size).unwrap_or(0);
    let texel = |direction| ((along(direction) + size - 1) / 2).clamp(0, size - 1) as u32;
    [texel(FACES[face].across), texel(FACES[face].down), layer - layer % 6 + face as u32]
}
