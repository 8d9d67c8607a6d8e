//! Exact arithmetic on polygons in subpixels.

use crate::data::grid::Rect;
use crate::data::triangle::PIXEL;

/// Twice the area, positive if clockwise on the screen.
#[inline(always)]
pub(super) fn area([a, b, c]: [[i32; 2]; 3]) -> i64 {
    i64::from(b[0] - a[0]) * i64::from(c[1] - a[1]) - i64::from(b[1] - a[1]) * i64::from(c[0] - a[0])
}

/// `ring` is a convex polygon in subpixels. Each row of samples is narrowed, edge by edge, to the columns inside.
pub(super) fn covers_a_sample(ring: &[[i32; 2]], pixels: Rect, samples: &[[i32; 2]]) -> bool {
    let sign = area([ring[0], ring[1], ring[2]]).signum();
    let rows = ring.iter().map(|corner| corner[1].div_euclid(PIXEL));
    let (top, bottom) = rows.fold((i32::MAX, i32::MIN), |(top, bottom), row| (top.min(row), bottom.max(row + 1)));
    let row_has_one = |y: i64, sample_x: i64| {
        let (mut first, mut last) = (i64::from(pixels.left), i64::from(pixels.right) - 1);
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            let (a, b) = (sign * i64::from(from[1] - to[1]), sign * i64::from(to[0] - from[0]));
            let excluded = i64::from(!(a > 0 || a == 0 && b > 0));
            // Inside where `step * column + start` is not negative.
            let (step, start) =
                (a * i64::from(PIXEL), a * (sample_x - i64::from(from[0])) + b * (y - i64::from(from[1])) - excluded);
            match step {
                0 if start < 0 => return false,
                0 => {}
                1.. => first = first.max(-start.div_euclid(step)),
                _ => last = last.min(start.div_euclid(-step)),
            }
        }
        first <= last
    };
    (top.max(pixels.top)..bottom.min(pixels.bottom))
        .any(|row| samples.iter().any(|&[x, y]| row_has_one((row * PIXEL + y).into(), x.into())))
}
