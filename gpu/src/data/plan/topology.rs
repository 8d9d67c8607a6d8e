//! Which vertices of a strip make each primitive.

use super::programs::Programs;
use crate::command::state::GraphicsState;
use ash::vk::PrimitiveTopology as Kind;
use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Topology {
    kind: Kind,
    /// The vertices of the first primitive, and how many each further one adds.
    span: u32,
    step: u32,
    /// No geometry shader will see the adjacent vertices.
    drops_adjacent: bool,
    provoking_last: bool,
}

impl Topology {
    pub fn new(state: &GraphicsState, programs: &Programs) -> Topology {
        let kind = if programs.tessellation.is_some() { Kind::PATCH_LIST } else { state.assembly.topology };
        let patch = state.assembly.patch_control_points.clamp(1, 32);
        Topology::of(kind, patch, programs.geometry.is_some(), state.raster.provoking_last)
    }

    fn of(kind: Kind, patch: u32, keeps_adjacent: bool, provoking_last: bool) -> Topology {
        let (span, step) = match kind {
            Kind::LINE_LIST => (2, 2),
            Kind::LINE_STRIP => (2, 1),
            Kind::TRIANGLE_LIST => (3, 3),
            Kind::TRIANGLE_STRIP | Kind::TRIANGLE_FAN => (3, 1),
            Kind::LINE_LIST_WITH_ADJACENCY => (4, 4),
            Kind::LINE_STRIP_WITH_ADJACENCY => (4, 1),
            Kind::TRIANGLE_LIST_WITH_ADJACENCY => (6, 6),
            Kind::TRIANGLE_STRIP_WITH_ADJACENCY => (6, 2),
            Kind::PATCH_LIST => (patch, patch),
            _ => (1, 1),
        };
        let drops_adjacent = span > 3 && kind != Kind::PATCH_LIST && !keeps_adjacent;
        Topology { kind, span, step, drops_adjacent, provoking_last }
    }

    pub fn corners(&self) -> usize {
        self.span as usize >> usize::from(self.drops_adjacent)
    }

    /// The primitives take consecutive vertices and share none.
    pub fn is_list(&self) -> bool {
        self.span == self.step && !self.drops_adjacent
    }

    pub fn is_line_strip(&self) -> bool {
        matches!(self.kind, Kind::LINE_STRIP | Kind::LINE_STRIP_WITH_ADJACENCY)
    }

    pub fn primitives(&self, vertices: u32) -> u32 {
        vertices.checked_sub(self.span).map_or(0, |rest| rest / self.step + 1)
    }

    /// As `push`, for each of some consecutive primitives.
    #[inline]
    pub fn push_all(&self, primitives: Range<u32>, total: u32, base: u32, positions: &mut Vec<u32>) {
        if self.kind == Kind::LINE_STRIP {
            let first = base + primitives.start;
            return positions.extend((0..2 * primitives.len() as u32).map(|end| first + end.div_ceil(2)));
        }
        primitives.for_each(|primitive| self.push(primitive, total, base, positions));
    }

    /// Appends the vertex positions of one primitive, in a strip that has `total` primitives and starts at `base`.
    #[inline]
    fn push(&self, primitive: u32, total: u32, base: u32, positions: &mut Vec<u32>) {
        let (at, odd, last) = (base + primitive * self.step, primitive % 2 == 1, self.provoking_last);
        match self.kind {
            Kind::TRIANGLE_STRIP => positions.extend(strip_triangle([at, at + 1, at + 2], odd, last)),
            Kind::TRIANGLE_FAN => positions.extend(if last { [base, at + 1, at + 2] } else { [at + 1, at + 2, base] }),
            Kind::TRIANGLE_STRIP_WITH_ADJACENCY => {
                let before = if primitive == 0 { at + 1 } else { at - 2 };
                let after = if primitive + 1 == total { at + 5 } else { at + 6 };
                let vertices = match (odd, last) {
                    (false, _) => [at, before, at + 2, after, at + 4, at + 3],
                    (true, false) => [at, at + 3, at + 4, after, at + 2, before],
                    (true, true) => [at + 2, before, at, at + 3, at + 4, after],
                };
                positions.extend(vertices.into_iter().step_by(1 + usize::from(self.drops_adjacent)));
            }
            _ if !self.drops_adjacent => positions.extend(at..at + self.span),
            Kind::TRIANGLE_LIST_WITH_ADJACENCY => positions.extend([at, at + 2, at + 4]),
            _ => positions.extend([at + 1, at + 2]),
        }
    }
}

/// Turns every other triangle of a strip over, and leaves the provoking vertex where it is.
#[inline]
pub(crate) fn strip_triangle([a, b, c]: [u32; 3], odd: bool, provoking_last: bool) -> [u32; 3] {
    match (odd, provoking_last) {
        (false, _) => [a, b, c],
        (true, false) => [a, c, b],
        (true, true) => [b, a, c],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assembled(kind: Kind, vertices: u32, keeps_adjacent: bool, provoking_last: bool) -> Vec<u32> {
        let topology = Topology::of(kind, 1, keeps_adjacent, provoking_last);
        let (total, mut positions) = (topology.primitives(vertices), Vec::new());
        topology.push_all(0..total, total, 0, &mut positions);
        positions
    }

    #[test]
    fn strips_and_fans_follow_the_specified_order() {
        assert_eq!(assembled(Kind::TRIANGLE_STRIP, 4, false, false), [0, 1, 2, 1, 3, 2]);
        assert_eq!(assembled(Kind::TRIANGLE_STRIP, 4, false, true), [0, 1, 2, 2, 1, 3]);
        assert_eq!(assembled(Kind::TRIANGLE_FAN, 4, false, false), [1, 2, 0, 2, 3, 0]);
        assert_eq!(assembled(Kind::LINE_STRIP, 4, false, false), [0, 1, 1, 2, 2, 3]);
        assert_eq!(assembled(Kind::TRIANGLE_LIST, 5, false, false), [0, 1, 2]);
    }

    #[test]
    fn adjacent_vertices_reach_only_a_geometry_shader() {
        let kind = Kind::TRIANGLE_STRIP_WITH_ADJACENCY;
        assert_eq!(assembled(kind, 8, true, false), [0, 1, 2, 6, 4, 3, 2, 5, 6, 7, 4, 0]);
        assert_eq!(assembled(kind, 8, false, false), [0, 2, 4, 2, 6, 4]);
        assert_eq!(assembled(Kind::LINE_STRIP_WITH_ADJACENCY, 5, false, false), [1, 2, 2, 3]);
    }
}
