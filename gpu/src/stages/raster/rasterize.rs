//! Sends each primitive to the rasterizer for its size. Edges are exact, with the top-left rule.

use super::coverage::Coverage;
use super::hierarchical_z::DrawOcclusion;
use super::setup::Setup;
use super::{large, small};
use simd::{Simd, WIDTH};

/// Empties `coverage`, and rasterizes the `waiting` primitives while there is room. Returns those that are left.
#[inline(always)]
pub(super) fn rasterize<S: Simd>(
    simd: S,
    setup: &Setup,
    mut waiting: u16,
    samples: &[[i32; 2]],
    mut occlusion: Option<&mut DrawOcclusion>,
    coverage: &mut Coverage,
) -> u16 {
    // The usual numbers of edges and samples get code of their own.
    macro_rules! specialized {
        (|$edges:ident, $samples:ident| $body:expr) => {
            match (setup.edges, samples.len()) {
                (3, 1) => specialized!(@ $edges = 3, $samples = &samples[..1], $body),
                (3, 4) => specialized!(@ $edges = 3, $samples = &samples[..4], $body),
                (3, _) => specialized!(@ $edges = 3, $samples = samples, $body),
                (_, 1) => specialized!(@ $edges = 4, $samples = &samples[..1], $body),
                _ => specialized!(@ $edges = 4, $samples = samples, $body),
            }
        };
        (@ $edges:ident = $count:literal, $samples:ident = $positions:expr, $body:expr) => {
            simd.enter(
                #[inline(always)]
                || {
                    const $edges: usize = $count;
                    let $samples = $positions;
                    $body
                },
            )
        };
    }
    let rectangles = if samples.len() == 1 { setup.rectangles } else { 0 };
    // Runs of these are rasterized together.
    let plain_small = setup.small & !setup.scissored & !rectangles;
    coverage.len = 0;
    while waiting != 0 && coverage.has_room() {
        let (lane, first) = (waiting.trailing_zeros() as usize % WIDTH, coverage.len);
        let others = waiting & !plain_small;
        let run = waiting & (others & others.wrapping_neg()).wrapping_sub(1);
        let chosen = if run != 0 { run } else { 1 << lane };
        waiting &= !chosen;
        if rectangles & chosen != 0 {
            coverage.add_rectangle(setup, lane);
            continue;
        }
        if setup.small & chosen != 0 {
            specialized!(|EDGES, samples| small::rasterize::<S, EDGES>(simd, setup, chosen, samples.len(), coverage));
        } else {
            let occlusion = occlusion.as_deref_mut();
            specialized!(|EDGES, samples| large::rasterize::<S, EDGES>(
                simd, setup, lane, samples, occlusion, coverage
            ));
        }
        if setup.scissored & chosen != 0 {
            coverage.apply_scissor(simd, first..coverage.len, samples.len(), setup.bounds(lane));
        }
    }
    waiting
}
