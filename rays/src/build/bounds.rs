//! Axis-aligned boxes.

use crate::tree::{Planes, WIDTH};

/// The fourth lanes have no meaning. They let the compiler use one instruction for all axes.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(16))]
pub struct Bounds {
    pub low: [f32; 4],
    pub high: [f32; 4],
}

/// Unlike `f32::min`, it is one instruction, and gives the same zero everywhere. NaN in `a` gives `b`.
#[inline(always)]
pub fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// As `lesser`.
#[inline(always)]
pub fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn lanewise(a: [f32; 4], b: [f32; 4], operation: impl Fn(f32, f32) -> f32) -> [f32; 4] {
    [operation(a[0], b[0]), operation(a[1], b[1]), operation(a[2], b[2]), operation(a[3], b[3])]
}

impl Bounds {
    /// No ray meets it, and a union with it changes nothing.
    pub const EMPTY: Bounds = Bounds { low: [f32::INFINITY; 4], high: [f32::NEG_INFINITY; 4] };

    #[inline(always)]
    pub fn new([x, y, z]: [f32; 3], [high_x, high_y, high_z]: [f32; 3]) -> Bounds {
        Bounds { low: [x, y, z, 0.0], high: [high_x, high_y, high_z, 0.0] }
    }

    #[inline(always)]
    pub fn of_point(point: [f32; 3]) -> Bounds {
        Bounds::new(point, point)
    }

    /// Of one child of a node.
    pub fn of_child(planes: &Planes, position: usize) -> Bounds {
        let [low, high] = [0, 1].map(|side| planes.each_ref().map(|axis| axis[side][position % WIDTH]));
        Bounds::new(low, high)
    }

    /// Also true if it has NaN.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        !(0..3).all(|axis| self.low[axis] <= self.high[axis])
    }

    #[inline(always)]
    pub fn union(self, other: Bounds) -> Bounds {
        Bounds { low: lanewise(other.low, self.low, lesser), high: lanewise(other.high, self.high, greater) }
    }

    #[inline(always)]
    pub fn extent(&self) -> [f32; 4] {
        lanewise(self.high, self.low, |high, low| high - low)
    }

    /// Half the area of its surface.
    #[inline(always)]
    pub fn area(&self) -> f32 {
        let [x, y, z, _] = self.extent();
        x * (y + z) + y * z
    }

    /// Wider by at least `margin` on each side, and by at least one step of a float. So a ray that runs along a face of
    /// the box is inside the result.
    pub fn widened(self, margin: f32) -> Bounds {
        if self.is_empty() {
            return Bounds::EMPTY;
        }
        let step = |plane: f32| plane.abs() * f32::EPSILON + (margin + f32::MIN_POSITIVE);
        let low = self.low.map(|low| greater(low - step(low), f32::MIN));
        let high = self.high.map(|high| lesser(high + step(high), f32::MAX));
        Bounds { low, high }
    }
}
