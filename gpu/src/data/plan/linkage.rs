//! How the stages of a draw connect: which row of one is which input of the next.

use super::fragment_interface::FragmentInterface;
use super::programs::{Programs, row_of, vertex_rows};
use super::varying::{ValueSource, Varying, add_place, find_or_add, varyings_of};
use spirv_exec::{Program, Register, Slot};

/// A location that the vertex shader reads.
pub(crate) struct AttributeInput {
    pub location: u32,
    /// For each component that is read.
    pub registers: [Option<Register>; 4],
    pub is_integer: bool,
}

/// A clip or cull distance that the last stage writes.
#[derive(Clone, Copy)]
pub(crate) struct Distance {
    pub row: usize,
    /// Below 8 for `ClipDistance`, and from 8 on for `CullDistance`.
    pub element: u8,
}

/// What follows from a draw's shaders alone. A row is one of the last stage's outputs, and `None` if it is not written.
pub(crate) struct Linkage<'a> {
    pub programs: Programs<'a>,
    pub attributes: Vec<AttributeInput>,
    pub position: [Option<usize>; 4],
    pub point_size: Option<usize>,
    pub distances: Vec<Distance>,
    pub layer: ValueSource,
    pub viewport: ValueSource,
    /// A row of a mesh shader's primitives.
    pub cull_primitive: Option<usize>,
    pub varyings: Vec<Varying>,
    /// Which of those is the primitive's shading rate.
    pub shading_rate: Option<usize>,
    /// While a pixel is watched, the first of the two that have the primitive's place.
    pub place: Option<usize>,
    /// The rows of the varyings that come from the vertices, four at a time.
    pub vec4_rows: Vec<[Option<usize>; 4]>,
    /// Some varying belongs to the primitive, which therefore needs a first record of its own.
    pub has_primitive_varyings: bool,
    pub fragment: FragmentInterface,
}

impl<'a> Linkage<'a> {
    /// `None` if there is no stage to make vertices.
    pub fn new(programs: Programs<'a>, is_watched: bool) -> Option<Linkage<'a>> {
        programs.vertex.or(programs.mesh)?;
        let last = programs.last()?;
        let (rows, primitive_rows) = (vertex_rows(last), &last.interface.primitive_rows);
        let source = |slot| {
            let numbered = slot == Slot::PrimitiveId && programs.geometry.is_none();
            (row_of(primitive_rows, slot).map(ValueSource::PrimitiveRow))
                .or(row_of(&rows, slot).map(ValueSource::VertexRow))
                .unwrap_or(if numbered { ValueSource::PrimitiveNumber } else { ValueSource::Zero })
        };
        let mut varyings = programs.fragment.map_or(Vec::new(), |fragment| varyings_of(fragment, &source));
        let place = if is_watched { add_place(&mut varyings) } else { None };
        let distance = |(row, slot): (usize, &Slot)| match *slot {
            Slot::ClipDistance(element @ ..8) => Some(Distance { row, element }),
            Slot::CullDistance(element @ ..8) => Some(Distance { row, element: 8 + element }),
            _ => None,
        };
        let vertex_row =
            |varying: &Varying| if let ValueSource::VertexRow(row) = varying.source { Some(row) } else { None };
        let vec4_rows = |vec4: &[Varying]| [0, 1, 2, 3].map(|word| vec4.get(word).and_then(vertex_row));
        Some(Linkage {
            programs,
            attributes: programs.vertex.map_or(Vec::new(), attributes),
            position: [0, 1, 2, 3].map(|component| row_of(&rows, Slot::Position(component))),
            point_size: row_of(&rows, Slot::PointSize),
            distances: rows.iter().enumerate().filter_map(distance).collect(),
            vec4_rows: varyings.chunks(4).map(vec4_rows).collect(),
            layer: source(Slot::Layer),
            viewport: source(Slot::ViewportIndex),
            cull_primitive: row_of(primitive_rows, Slot::CullPrimitive),
            shading_rate: varyings.iter().position(|varying| varying.slot == Slot::PrimitiveShadingRate),
            place,
            has_primitive_varyings: varyings.iter().any(Varying::is_per_primitive),
            fragment: programs.fragment.map(|fragment| FragmentInterface::new(fragment, &varyings)).unwrap_or_default(),
            varyings,
        })
    }

    /// The length of a vertex record.
    #[inline(always)]
    pub fn record_len(&self) -> usize {
        1 + self.varyings.len().div_ceil(4)
    }
}

fn attributes(vertex: &Program) -> Vec<AttributeInput> {
    let mut attributes: Vec<AttributeInput> = Vec::new();
    for input in &vertex.interface.inputs {
        let Slot::Location(word) = input.slot else { continue };
        let location = u32::from(word / 4);
        let new = AttributeInput { location, registers: [None; 4], is_integer: input.is_integer };
        find_or_add(&mut attributes, |known| known.location == location, new).registers[usize::from(word % 4)] =
            Some(input.register);
    }
    attributes
}
