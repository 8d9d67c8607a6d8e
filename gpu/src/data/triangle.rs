//! The arithmetic of a projected primitive, one to a lane. Culling, rasterization and shading share it, so they agree.

use super::grid::Rect;
use crate::command::limits::SUBPIXEL_BITS;
use simd::{F32, I32, Mask, Simd, U32, Vector, WIDTH};

/// Subpixels in a pixel.
pub(crate) const PIXEL: i32 = 1 << SUBPIXEL_BITS;

/// The standard sample locations, in subpixels.
pub(crate) fn sample_positions(samples: usize) -> &'static [[i32; 2]] {
    match samples {
        2 => &[[192, 192], [64, 64]],
        4 => &[[96, 32], [224, 96], [32, 160], [160, 224]],
        8 => &[[144, 80], [112, 176], [208, 144], [80, 48], [48, 208], [16, 112], [176, 240], [240, 16]],
        _ => &[[128, 128]],
    }
}

/// The first and last column and row that have a sample between the extremes, whose right and bottom are exclusive.
#[inline(always)]
pub(crate) fn pixel_bounds<T>([left, top, right, bottom]: [T; 4], [least, greatest]: [i32; 2]) -> [T; 4]
where
    T: std::ops::Add<i32, Output = T> + std::ops::Shr<i32, Output = T>,
{
    let (up, down, shift) = (PIXEL - 1 - greatest, -1 - least, SUBPIXEL_BITS as i32);
    [(left + up) >> shift, (top + up) >> shift, (right + down) >> shift, (bottom + down) >> shift]
}

/// One lane of vectors of left, top, right and bottom pixels, inclusive.
#[inline(always)]
pub(crate) fn rect_of([left, top, right, bottom]: &[[i32; WIDTH]; 4], lane: usize) -> Rect {
    Rect { left: left[lane], top: top[lane], right: right[lane] + 1, bottom: bottom[lane] + 1 }
}

/// A triangle in each lane, in subpixels. Differences between corners fit 24 bits, and so are exact as floats.
#[derive(Clone, Copy)]
pub(crate) struct ScreenTriangle<S: Simd> {
    pub x: [I32<S>; 3],
    pub y: [I32<S>; 3],
}

/// An edge of a polygon that is less than 2¹⁴ subpixels across, and within 2¹⁵ of the origin. Then a position is the
/// halves of a word, and one instruction evaluates the edge.
#[derive(Clone, Copy)]
pub(crate) struct SmallEdge<S: Simd> {
    /// Of x and y, as the halves of a word. Their sum grows toward the inside.
    pub factors: U32<S>,
    from: U32<S>,
    /// -1 for a top or left edge, which has the samples that lie on it, and otherwise zero.
    bias: I32<S>,
}

impl<S: Simd> ScreenTriangle<S> {
    #[inline(always)]
    pub fn new(corners: &[[U32<S>; 4]; 3]) -> Self {
        ScreenTriangle {
            x: [corners[0][0].as_i32(), corners[1][0].as_i32(), corners[2][0].as_i32()],
            y: [corners[0][1].as_i32(), corners[1][1].as_i32(), corners[2][1].as_i32()],
        }
    }

    #[inline(always)]
    pub fn relative_to(self, left: I32<S>, top: I32<S>) -> Self {
        let ScreenTriangle { x, y } = self;
        ScreenTriangle { x: [x[0] - left, x[1] - left, x[2] - left], y: [y[0] - top, y[1] - top, y[2] - top] }
    }

    #[inline(always)]
    fn side(&self, corner: usize) -> [F32<S>; 2] {
        [(self.x[corner] - self.x[0]).to_f32(), (self.y[corner] - self.y[0]).to_f32()]
    }

    /// Twice the area, positive if clockwise on the screen. Its sign is exact, since the rounding error is added back.
    #[inline(always)]
    pub fn area(&self) -> F32<S> {
        let ([x1, y1], [x2, y2]) = (self.side(1), self.side(2));
        let rounded = y1 * x2;
        x1.mul_sub(y2, rounded) + y1.neg_mul_add(x2, rounded)
    }

    /// Left, top, right and bottom.
    #[inline(always)]
    pub fn extremes(&self) -> [I32<S>; 4] {
        let ScreenTriangle { x, y } = *self;
        [x[0].min(x[1]).min(x[2]), y[0].min(y[1]).min(y[2]), x[0].max(x[1]).max(x[2]), y[0].max(y[1]).max(y[2])]
    }

    #[inline(always)]
    pub fn corner(&self, corner: usize) -> [I32<S>; 2] {
        [self.x[corner], self.y[corner]]
    }
}

impl<S: Simd> SmallEdge<S> {
    #[inline(always)]
    pub fn new(from: [I32<S>; 2], to: [I32<S>; 2], clockwise: Mask<S>) -> Self {
        const SWAP_HALVES: [u32; 4] = [0x0100_0302, 0x0504_0706, 0x0908_0b0a, 0x0d0c_0f0e];
        let simd = from[0].simd();
        let (from, to) = ((from[0] & 0xffff | from[1] << 16).as_u32(), (to[0] & 0xffff | to[1] << 16).as_u32());
        let signs = clockwise.select(simd.u32(halves([-1, 1])), halves([1, -1]));
        let factors = to.sub16(from).shuffle_bytes(simd.quads([SWAP_HALVES; 4])).mul16(signs);
        // Negative if the factor of x is positive, or is zero and that of y is positive.
        SmallEdge { factors, from, bias: factors.dot16(halves([-(1 << 14), -1])) >> 31 }
    }

    /// The sample at `offset` from a position is inside if `factors.dot16(position)` is greater than this.
    #[inline(always)]
    pub fn threshold(&self, offset: [i32; 2]) -> I32<S> {
        self.factors.dot16(self.from.sub16(halves(offset))) + self.bias
    }
}

#[inline(always)]
fn halves([low, high]: [i32; 2]) -> u32 {
    (low & 0xffff | high << 16) as u32
}

/// How the weights of the second and third corner change with each subpixel from the first corner.
#[derive(Clone, Copy)]
pub(crate) struct Gradients<S: Simd> {
    pub across: [F32<S>; 2],
    pub down: [F32<S>; 2],
}

impl<S: Simd> Gradients<S> {
    #[inline(always)]
    pub fn new(triangle: &ScreenTriangle<S>, area: F32<S>) -> Self {
        let ([x1, y1], [x2, y2]) = (triangle.side(1), triangle.side(2));
        let scale = area.simd().f32(1.0) / area;
        Gradients { across: [y2 * scale, -y1 * scale], down: [-x2 * scale, x1 * scale] }
    }

    #[inline(always)]
    pub fn weights(&self, x: F32<S>, y: F32<S>) -> [F32<S>; 2] {
        [y.mul_add(self.down[0], x * self.across[0]), y.mul_add(self.down[1], x * self.across[1])]
    }
}

/// Depth bias, with the constant term in units of depth, or for float depth in units of the last place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bias {
    pub constant: f32,
    pub float_depth: bool,
    pub slope: f32,
    pub limits: [f32; 2],
}

impl Bias {
    /// `slope` is per subpixel, and `largest` is the greatest magnitude of the corners' depths.
    #[inline(always)]
    pub fn offset<S: Simd>(&self, slope: F32<S>, largest: F32<S>) -> F32<S> {
        let unit = match self.float_depth {
            true => (largest.as_u32() & 0x7f80_0000).as_f32() * f32::EPSILON,
            false => slope.simd().f32(1.0),
        };
        (slope * (self.slope * PIXEL as f32) + unit * self.constant).clamp(self.limits[0], self.limits[1])
    }
}

/// Depth at the first corner, and its change with each subpixel across and down.
#[derive(Clone, Copy)]
pub(crate) struct DepthPlane<S: Simd> {
    pub first: F32<S>,
    pub across: F32<S>,
    pub down: F32<S>,
}

impl<S: Simd> DepthPlane<S> {
    #[inline(always)]
    pub fn new(corners: &[[U32<S>; 4]; 3], gradients: &Gradients<S>, bias: Option<&Bias>) -> Self {
        let depths = [corners[0][2].as_f32(), corners[1][2].as_f32(), corners[2][2].as_f32()];
        let rise = [depths[1] - depths[0], depths[2] - depths[0]];
        let across = rise[1].mul_add(gradients.across[1], rise[0] * gradients.across[0]);
        let down = rise[1].mul_add(gradients.down[1], rise[0] * gradients.down[0]);
        let mut first = depths[0];
        if let Some(bias) = bias {
            let largest = depths[0].abs().max(depths[1].abs()).max(depths[2].abs());
            first += bias.offset(across.abs().max(down.abs()), largest);
        }
        DepthPlane { first, across, down }
    }

    /// At `x` and `y` subpixels from the first corner.
    #[inline(always)]
    pub fn at(&self, x: F32<S>, y: F32<S>) -> F32<S> {
        y.mul_add(self.down, self.along_x(x))
    }

    /// The first step of `at`.
    #[inline(always)]
    pub fn along_x(&self, x: F32<S>) -> F32<S> {
        x.mul_add(self.across, self.first)
    }
}
