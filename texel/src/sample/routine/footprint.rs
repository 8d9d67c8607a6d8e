//! The texels around each lane in one level.

use super::axis::{Axis, LARGEST_OFFSET, LinearLanes, Neighbors};
use super::cube::Seams;
use super::lod::MipSelection;
use super::position::Position;
use super::storage::{Address, MipLevel};
use super::{Emitter, Input, Operation, Routine};
use crate::layout::TexelIndex;
use ash::vk::SamplerAddressMode as Mode;
use simd::{I32, Mask, U32, Vector};

/// Which level each lane goes to.
#[derive(Clone, Copy)]
pub(super) enum MipChoice<'a, E: Emitter> {
    First,
    Finer(&'a MipSelection<E>),
    Coarser(&'a MipSelection<E>),
}

/// What a footprint must allow for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// Anything: its texels are read one by one.
    Anywhere,
    /// The usual case of a linear filter: no border or seam, and each row's two texels are read together. The lanes
    /// that need more are marked.
    Rows,
}

/// Bit `axis` of a texel's number in a footprint picks the second of the two texels along that axis.
pub(super) struct Footprint<E: Emitter> {
    pub reach: Reach,
    /// Of each texel, or under `Reach::Rows` of each row.
    pub addresses: Vec<Address<E>>,
    /// For each axis, as in `Neighbors`. Empty for the nearest texel.
    pub subtexels: Vec<E::Variable>,
    /// Has the `outside_bit` of each texel that is in the border, or for a gather past the edge of its face.
    pub outside: Option<E::Variable>,
    /// As `Seams::filtered_twist_share`.
    pub twist_share: Option<E::Variable>,
}

pub(super) fn outside_bit(axis: usize, side: usize) -> u32 {
    1 << (2 * axis + side)
}

/// Which of the two texels along an axis a texel of a footprint is.
pub(super) fn side(number: usize, axis: usize) -> usize {
    number >> axis & 1
}

impl<E: Emitter> Routine<'_, E> {
    pub(super) fn footprint(self, position: Position<E>, choice: MipChoice<E>, reach: Reach) -> Footprint<E> {
        let (emitter, state, level) = (self.emitter, self.state, self.chosen_level(choice));
        let axes: Vec<_> = (0..state.dimensions).map(|axis| self.axis(&level, choice, axis)).collect();
        // Rows that repeat cost little, and spare many waves the slower branch.
        let wraps = |axis: usize| {
            reach == Reach::Anywhere || axis > 0 && state.modes[axis] == Mode::REPEAT && !self.instruction.has_offset
        };
        let locate = |axis: usize| match self.coordinate(position, axis) {
            coordinate if state.is_seamless => axes[axis].on_face(coordinate),
            coordinate if wraps(axis) => axes[axis].wrapped(coordinate),
            coordinate => axes[axis].unwrapped(coordinate),
        };
        let mut neighbors: Vec<_> = (0..state.dimensions).map(locate).collect();
        let subtexels =
            neighbors.iter().filter(|_| state.interpolates()).map(|along| emitter.declare(along.subtexel)).collect();
        let mut footprint = Footprint { reach, addresses: vec![], subtexels, outside: None, twist_share: None };
        let face = position.face.map(|face| emitter.value_of(face));

        match (reach, face) {
            (Reach::Rows, _) => {
                let leaves = |axis: usize| neighbors[axis].texels[0].as_u32().ge(level.last[axis]);
                let unwrapped = (1..state.dimensions).filter(|&axis| !wraps(axis));
                emitter.mark(unwrapped.fold(leaves(0), |lanes, axis| lanes | leaves(axis)));
            }
            (Reach::Anywhere, Some(face)) if state.is_seamless => {
                let seams = Seams { face, neighbors: [neighbors[0], neighbors[1]], last: axes[0].last };
                return self.across_seams(&level, &seams, footprint);
            }
            (Reach::Anywhere, _) if state.has_border() => {
                footprint.outside = Some(self.find_border(&level, &mut neighbors));
            }
            (Reach::Anywhere, _) => {}
        }

        let (layer, count) = (self.layer(face), if reach == Reach::Rows { 2 } else { 1 });
        for number in (0..1 << footprint.subtexels.len()).step_by(count) {
            let along = |axis: usize| neighbors.get(axis).map(|along| along.texels[side(number, axis)].as_u32());
            let column = neighbors[0].texels[side(number, 0)].as_u32();
            let texel = TexelIndex { column, row: along(1), slice: along(2).or(layer), sample: None };
            footprint.addresses.push(self.address(&level, texel, count as u32));
        }
        footprint
    }

    fn chosen_level(self, choice: MipChoice<E>) -> MipLevel<E> {
        match choice {
            MipChoice::First => self.first_level(),
            MipChoice::Finer(selection) => self.level(self.emitter.value_of(selection.finer)),
            MipChoice::Coarser(selection) => {
                let next = self.emitter.value_of(selection.finer) + 1;
                self.level(next.min(self.uniform(|uniforms| uniforms.last_level)))
            }
        }
    }

    fn axis(self, level: &MipLevel<E>, choice: MipChoice<E>, axis: usize) -> Axis<E> {
        let offset = || self.emitter.input(Input::Offset(axis)).as_i32().clamp(-LARGEST_OFFSET, LARGEST_OFFSET);
        Axis {
            mode: self.state.modes[axis],
            size: level.extent[axis].as_i32(),
            last: level.last[axis].as_i32(),
            scale: level.subtexels[axis],
            // SPIR-V allows none on a cube.
            offset: (self.instruction.has_offset && !self.state.is_cube).then(offset),
            linear: self.linear_lanes(choice),
        }
    }

    fn linear_lanes(self, choice: MipChoice<E>) -> LinearLanes<E> {
        let lod = match choice {
            MipChoice::First => None,
            MipChoice::Finer(selection) | MipChoice::Coarser(selection) => selection.lod,
        };
        match (lod.map(|lod| self.float_variable(lod).gt(0.0)), self.state.min_is_linear) {
            (None, true) => LinearLanes::All,
            (None, false) => LinearLanes::None,
            (Some(is_minified), true) => LinearLanes::Some(is_minified),
            (Some(is_minified), false) => LinearLanes::Some(!is_minified),
        }
    }

    /// Returns the `outside_bit`s, and moves those texels inside the level.
    fn find_border(self, level: &MipLevel<E>, neighbors: &mut [Neighbors<E>]) -> E::Variable {
        let mut outside = self.emitter.u32(0);
        for (axis, along) in neighbors.iter_mut().enumerate() {
            let sides = along.texels.iter_mut().enumerate().take(if self.state.interpolates() { 2 } else { 1 });
            for (side, texel) in sides.filter(|_| self.state.modes[axis] == Mode::CLAMP_TO_BORDER) {
                outside = with_bit(outside, texel.as_u32().gt(level.last[axis]), outside_bit(axis, side));
                *texel = texel.as_u32().min(level.last[axis]).as_i32();
            }
        }
        self.emitter.declare(outside)
    }

    fn across_seams(self, level: &MipLevel<E>, seams: &Seams<E>, mut footprint: Footprint<E>) -> Footprint<E> {
        let emitter = self.emitter;
        match self.instruction.operation {
            // The texel that stands in for a missing corner changes no minimum or maximum.
            _ if self.state.format.is_integer() || !self.state.averages() => {}
            Operation::Gather(_) => {
                let outside =
                    [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().fold(emitter.u32(0), |bits, (axis, side)| {
                        with_bit(bits, seams.is_outside(axis, side), outside_bit(axis, side))
                    });
                footprint.outside = Some(emitter.declare(outside));
            }
            _ => footprint.twist_share = Some(emitter.declare(seams.filtered_twist_share())),
        }
        for number in 0..4 {
            let texel = seams.texel(side(number, 0), side(number, 1));
            let [column, row] = [texel.column, texel.row].map(I32::as_u32);
            let texel = TexelIndex { column, row: Some(row), slice: self.layer(Some(texel.face)), sample: None };
            footprint.addresses.push(self.address(level, texel, 1));
        }
        footprint
    }
}

fn with_bit<E: Emitter>(bits: U32<E>, lanes: Mask<E>, bit: u32) -> U32<E> {
    lanes.select(bits | bit, bits)
}
