//! Each ray in world space, and in the space of the instance that it is in, in the forms that the tests want.

use crate::ray::Ray;
use crate::tree::Transform;
use simd::{Lanes, Simd, VECTORS, Vector, WAVE, WIDTH};

/// A ray's lane is its index in object space. This much more is its index in world space.
pub const WORLD: usize = WAVE;
pub const SPACES: usize = 2 * WAVE;

/// The shear and scaling that make a ray the z axis, which is how triangles are tested.
#[derive(Clone, Copy, Default)]
pub struct Shear {
    /// The axes that become x, y and z. The last is the one along which the ray is longest.
    pub axes: [u8; 3],
    /// The ray's origin, on those axes.
    pub origin: [f32; 3],
    /// How far x and y move for each unit of z, and then how far `t` does.
    pub slopes: [f32; 3],
}

pub struct Spaces {
    pub origin: [[f32; SPACES]; 3],
    /// The reciprocals of the direction.
    pub inverse: [[f32; SPACES]; 3],
    /// The signs of the direction, with x in the lowest bit.
    pub octant: [u32; SPACES],
    /// In object space.
    pub shear: [Shear; WAVE],
}

impl Spaces {
    pub fn new() -> Spaces {
        let zeroes = [[0.0; SPACES]; 3];
        Spaces { origin: zeroes, inverse: zeroes, octant: [0; SPACES], shear: [Shear::default(); WAVE] }
    }

    /// Returns the lanes whose rays can be traced.
    #[inline(always)]
    pub fn set_world<S: Simd>(&mut self, simd: S, rays: &Ray<Lanes>) -> u64 {
        let mut sound = 0;
        for vector in 0..VECTORS {
            let lanes = WORLD + vector * WIDTH..WORLD + (vector + 1) * WIDTH;
            let mut octant = simd.u32(0);
            let mut is_sound = !rays.t_min.f32(simd, vector).unordered(rays.t_max.f32(simd, vector));
            for axis in 0..3 {
                let (origin, direction) = (rays.origin[axis].f32(simd, vector), rays.direction[axis].f32(simd, vector));
                is_sound &= origin.abs().lt(f32::INFINITY) & direction.abs().lt(f32::INFINITY);
                self.origin[axis][lanes.clone()].copy_from_slice(&origin.to_array());
                self.inverse[axis][lanes.clone()].copy_from_slice(&(simd.f32(1.0) / direction).to_array());
                octant |= direction.as_u32() >> 31 << axis as u32;
            }
            octant.store(&mut self.octant[lanes]);
            sound |= u64::from(is_sound.bits()) << (vector * WIDTH);
        }
        sound
    }

    /// Returns false if the ray is no longer finite.
    #[inline(always)]
    pub fn set_object(&mut self, lane: usize, rays: &Ray<Lanes>, world_to_object: &Transform) -> bool {
        let float = |lanes: &Lanes| f32::from_bits(lanes.0[lane]);
        let ([x, y, z], [dx, dy, dz]) = (&rays.origin, &rays.direction);
        let (mut origin, mut direction, mut inverse) = ([0.0; 3], [0.0; 3], [0.0; 3]);
        let (mut octant, mut zero_if_finite) = (0, 0.0);
        for (axis, row) in world_to_object.iter().enumerate() {
            origin[axis] = row[0] * float(x) + row[1] * float(y) + row[2] * float(z) + row[3];
            direction[axis] = row[0] * float(dx) + row[1] * float(dy) + row[2] * float(dz);
            inverse[axis] = 1.0 / direction[axis];
            (self.origin[axis][lane], self.inverse[axis][lane]) = (origin[axis], inverse[axis]);
            octant |= direction[axis].to_bits() >> 31 << axis;
            zero_if_finite += origin[axis] * 0.0 + direction[axis] * 0.0;
        }
        self.octant[lane] = octant;

        let [along_x, along_y, along_z] = [direction[0].abs(), direction[1].abs(), direction[2].abs()];
        let longest = usize::from(along_y > along_x) | usize::from((along_z > along_x) & (along_z > along_y)) << 1;
        let axes: [u8; 3] = [[1, 2, 0], [2, 0, 1], [0, 1, 2], [0, 1, 2]][longest];
        let [across, up, along] = [usize::from(axes[0]).min(2), usize::from(axes[1]).min(2), longest.min(2)];
        self.shear[lane] = Shear {
            axes,
            origin: [origin[across], origin[up], origin[along]],
            slopes: [direction[across] * inverse[along], direction[up] * inverse[along], inverse[along]],
        };
        zero_if_finite == 0.0
    }
}
