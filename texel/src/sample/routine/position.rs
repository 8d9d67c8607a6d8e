//! Where in a view each lane samples.

use super::cube::Face;
use super::{Emitter, Input, Routine};
use simd::{F32, U32, Vector};

#[derive(Clone, Copy)]
pub(super) struct Position<E: Emitter> {
    /// `None` where it is the instruction's own coordinate. On a cube, within the face.
    pub coordinates: [Option<E::Variable>; 3],
    /// Of a cube, from 0 to 5.
    pub face: Option<E::Variable>,
}

impl<E: Emitter> Routine<'_, E> {
    pub(super) fn position(self) -> Position<E> {
        let emitter = self.emitter;
        if !self.state.is_cube {
            return Position { coordinates: [None; 3], face: None };
        }
        emitter.stage(|| {
            let face = Face::of(self.direction());
            let [s, t] = face.coordinates(self.direction()).map(|coordinate| Some(emitter.declare(coordinate)));
            Position { coordinates: [s, t, None], face: Some(emitter.declare(face.number())) }
        })
    }

    /// From the centre of a cube.
    pub(super) fn direction(self) -> [F32<E>; 3] {
        [0, 1, 2].map(|axis| self.float_input(Input::Coordinate(axis)))
    }

    pub(super) fn coordinate(self, position: Position<E>, axis: usize) -> F32<E> {
        match position.coordinates[axis] {
            Some(variable) => self.float_variable(variable),
            None => self.float_input(Input::Coordinate(axis)),
        }
    }

    /// The layer of an array. On a cube, that of the given face.
    pub(super) fn layer(self, face: Option<U32<E>>) -> Option<U32<E>> {
        if !self.state.is_array {
            return face;
        }
        let coordinate = self.float_input(Input::Coordinate(if face.is_some() { 3 } else { self.state.dimensions }));
        let index = coordinate.clamp(0.0, self.float_uniform(|uniforms| uniforms.last_layer)).round_to_i32().as_u32();
        Some(face.map_or(index, |face| index * 6 + face))
    }
}
