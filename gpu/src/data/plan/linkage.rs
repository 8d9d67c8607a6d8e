//! How the stages of a draw connect: which row of one is which input of the next.

use super::fragment_interface::FragmentInterface;
use crate::command::state::Stages;
use crate::data::batch::MAX_GROUPS;
use spirv_exec::{Interpolation, Program, Register, Slot};

/// The shaders that a draw runs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Programs<'a> {
    pub vertex: Option<&'a Program>,
    /// Control and evaluation.
    pub tessellation: Option<[&'a Program; 2]>,
    pub geometry: Option<&'a Program>,
    pub task: Option<&'a Program>,
    pub mesh: Option<&'a Program>,
    pub fragment: Option<&'a Program>,
}

impl<'a> Programs<'a> {
    pub fn new(stages: &'a Stages, mesh: bool) -> Programs<'a> {
        let common = Programs { fragment: stages.fragment.as_deref(), ..Programs::default() };
        if mesh {
            return Programs { task: stages.task.as_deref(), mesh: stages.mesh.as_deref(), ..common };
        }
        let tessellation = stages.tessellation_control.as_deref().zip(stages.tessellation_evaluation.as_deref());
        Programs {
            vertex: stages.vertex.as_deref(),
            tessellation: tessellation.map(Into::into),
            geometry: stages.geometry.as_deref(),
            ..common
        }
    }

    pub fn identity(&self) -> [usize; 7] {
        let [control, evaluation] = self.tessellation.map_or([None; 2], |programs| programs.map(Some));
        [self.vertex, control, evaluation, self.geometry, self.task, self.mesh, self.fragment]
            .map(|program| program.map_or(0, |program| std::ptr::from_ref(program).addr()))
    }

    /// The last stage before rasterization.
    pub fn last(&self) -> Option<&'a Program> {
        self.mesh.or(self.geometry).or(self.tessellation.map(|[_, evaluation]| evaluation)).or(self.vertex)
    }
}

/// The rows of the vertices that a stage produces.
pub(crate) fn vertex_rows(program: &Program) -> Vec<Slot> {
    let interface = &program.interface;
    interface.vertex_rows.iter().copied().chain(interface.outputs.iter().map(|output| output.slot)).collect()
}

pub(crate) fn row_of(rows: &[Slot], slot: Slot) -> Option<usize> {
    rows.iter().position(|&row| row == slot)
}

pub(crate) fn find_or_add<T>(list: &mut Vec<T>, wanted: impl Fn(&T) -> bool, new: T) -> &mut T {
    let index = list.iter().position(wanted).unwrap_or_else(|| {
        list.push(new);
        list.len() - 1
    });
    &mut list[index]
}

/// Where the primitive stage finds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    VertexRow(usize),
    PrimitiveRow(usize),
    /// The primitive's number in its instance.
    PrimitiveNumber,
    Zero,
}

/// One word of a vertex record after the position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub slot: Slot,
    pub origin: Origin,
    pub interpolation: Interpolation,
}

pub(crate) struct Linkage<'a> {
    pub programs: Programs<'a>,
    /// The vertex shader's registers for each location that it reads.
    pub attributes: Vec<(u32, [Option<Register>; 4])>,
    pub position: [Option<usize>; 4],
    pub point_size: Option<usize>,
    /// The row of each distance and its element: below 8 for `ClipDistance`, and from 8 on for `CullDistance`.
    pub distances: Vec<(usize, u8)>,
    pub layer: Origin,
    pub viewport: Origin,
    /// A row of a mesh shader's primitives.
    pub cull_primitive: Option<usize>,
    pub fields: Vec<Field>,
    /// The rows of the fields that come from the vertices, four at a time.
    pub group_rows: Vec<[Option<usize>; 4]>,
    /// Some field belongs to the primitive, which therefore needs a first record of its own.
    pub has_primitive_fields: bool,
    pub fragment: FragmentInterface,
}

impl<'a> Linkage<'a> {
    /// `None` if there is no stage to make vertices.
    pub fn new(programs: Programs<'a>) -> Option<Linkage<'a>> {
        programs.vertex.or(programs.mesh)?;
        let last = programs.last()?;
        let (rows, primitive_rows) = (vertex_rows(last), &last.interface.primitive_rows);
        let origin = |slot| {
            let numbered = slot == Slot::PrimitiveId && programs.geometry.is_none();
            (row_of(primitive_rows, slot).map(Origin::PrimitiveRow))
                .or(row_of(&rows, slot).map(Origin::VertexRow))
                .unwrap_or(if numbered { Origin::PrimitiveNumber } else { Origin::Zero })
        };
        let fields = programs.fragment.map_or(Vec::new(), |fragment| fields(fragment, &origin));
        let distance = |(row, slot): (usize, &Slot)| match *slot {
            Slot::ClipDistance(element @ ..8) => Some((row, element)),
            Slot::CullDistance(element @ ..8) => Some((row, 8 + element)),
            _ => None,
        };
        let vertex_row = |field: &Field| if let Origin::VertexRow(row) = field.origin { Some(row) } else { None };
        let group_rows = |group: &[Field]| [0, 1, 2, 3].map(|word| group.get(word).and_then(vertex_row));
        Some(Linkage {
            programs,
            attributes: programs.vertex.map_or(Vec::new(), attributes),
            position: [0, 1, 2, 3].map(|component| row_of(&rows, Slot::Position(component))),
            point_size: row_of(&rows, Slot::PointSize),
            distances: rows.iter().enumerate().filter_map(distance).collect(),
            group_rows: fields.chunks(4).map(group_rows).collect(),
            layer: origin(Slot::Layer),
            viewport: origin(Slot::ViewportIndex),
            cull_primitive: row_of(primitive_rows, Slot::CullPrimitive),
            has_primitive_fields: fields.iter().any(Field::is_per_primitive),
            fragment: programs.fragment.map(|fragment| FragmentInterface::new(fragment, &fields)).unwrap_or_default(),
            fields,
        })
    }

    /// The length of a vertex record.
    #[inline(always)]
    pub fn groups(&self) -> usize {
        1 + self.fields.len().div_ceil(4)
    }
}

impl Field {
    pub fn is_per_primitive(&self) -> bool {
        matches!(self.origin, Origin::PrimitiveRow(_) | Origin::PrimitiveNumber)
    }
}

fn attributes(vertex: &Program) -> Vec<(u32, [Option<Register>; 4])> {
    let mut attributes: Vec<(u32, [Option<Register>; 4])> = Vec::new();
    for input in &vertex.interface.inputs {
        let Slot::Location(word) = input.slot else { continue };
        let location = u32::from(word / 4);
        find_or_add(&mut attributes, |known| known.0 == location, (location, [None; 4])).1[usize::from(word % 4)] =
            Some(input.register);
    }
    attributes
}

fn fields(fragment: &Program, origin: &dyn Fn(Slot) -> Origin) -> Vec<Field> {
    let declared = fragment.interface.inputs.iter().map(|input| (input.slot, input.interpolation));
    let on_demand = fragment.interface.interpolated.iter().map(|&slot| (slot, Interpolation::Perspective));
    let mut fields: Vec<Field> = Vec::new();
    for (slot, interpolation) in declared.chain(on_demand) {
        let interpolation = match slot {
            Slot::Location(_) | Slot::ClipDistance(_) | Slot::CullDistance(_) => interpolation,
            Slot::Layer | Slot::ViewportIndex | Slot::PrimitiveId => Interpolation::Flat,
            _ => continue,
        };
        let mut field = Field { slot, origin: origin(slot), interpolation };
        if field.is_per_primitive() {
            field.interpolation = Interpolation::Flat;
        }
        if fields.len() < 4 * (MAX_GROUPS - 1) && fields.iter().all(|known| known.slot != slot) {
            fields.push(field);
        }
    }
    fields
}
