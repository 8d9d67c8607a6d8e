//! Splits an input or output variable into 32-bit components, and gives each its slot.

use super::Lowering;
use super::module::Id;
use super::types::{Kind, Numeric, Scalar, Sequence, Type};
use crate::error::{Result, refuse, require};
use crate::interface::{Interpolation, Sampling, Slot};
use crate::ir::{IoTableKind, Value};
use crate::limits;
use crate::ops::Alu;
use smallvec::SmallVec;
use spirv::{BuiltIn, Decoration};

/// The decorations in force on part of a variable.
#[derive(Clone, Copy, Default)]
pub struct Qualifiers {
    pub built_in: Option<BuiltIn>,
    pub interpolation: Interpolation,
    pub sampling: Sampling,
    pub patch: bool,
    pub per_primitive: bool,
    pub stream: u8,
    pub capture_buffer: u32,
    pub capture_stride: Option<u32>,
    component: u32,
    second_source: bool,
}

/// One word of an input or output.
#[derive(Clone, Copy)]
pub struct IoComponent {
    /// `None` for a built-in that the shader computes, or that nothing consumes.
    pub slot: Option<Slot>,
    /// Which word of its built-in this is.
    pub index: u32,
    pub scalar: Scalar,
    pub qualifiers: Qualifiers,
    pub capture_offset: Option<u32>,
    pub written: bool,
    /// Its table and row once it has one, for an arrayed variable.
    pub row: Option<(IoTableKind, u32)>,
}

/// What advances from one part of a variable to the next.
#[derive(Default)]
struct Cursor {
    location: u32,
    built_in_word: u32,
    capture_offset: Option<u32>,
    io_components: Vec<IoComponent>,
}

/// A part of a variable, and how many of its constituents have their components.
#[derive(Clone, Copy)]
struct Part {
    id: Id,
    qualifiers: Qualifiers,
    capture_start: Option<u32>,
    done: u32,
}

impl Cursor {
    fn apply(&mut self, qualifiers: &mut Qualifiers, decorations: impl Iterator<Item = (Decoration, u32)>) {
        for (decoration, operand) in decorations {
            match decoration {
                Decoration::Location => self.location = operand,
                Decoration::Offset => self.capture_offset = Some(operand),
                Decoration::BuiltIn => (qualifiers.built_in, self.built_in_word) = (BuiltIn::from_u32(operand), 0),
                Decoration::Component => qualifiers.component = operand % 4,
                Decoration::Index => qualifiers.second_source = operand == 1,
                Decoration::Flat => qualifiers.interpolation = Interpolation::Flat,
                Decoration::NoPerspective if qualifiers.interpolation != Interpolation::Flat => {
                    qualifiers.interpolation = Interpolation::Linear
                }
                Decoration::Centroid if qualifiers.sampling == Sampling::Center => {
                    qualifiers.sampling = Sampling::Centroid
                }
                Decoration::Sample => qualifiers.sampling = Sampling::Sample,
                Decoration::Patch => qualifiers.patch = true,
                Decoration::PerPrimitiveEXT => qualifiers.per_primitive = true,
                Decoration::Stream => qualifiers.stream = operand as u8 % 4,
                Decoration::XfbBuffer => qualifiers.capture_buffer = operand,
                Decoration::XfbStride => qualifiers.capture_stride = Some(operand),
                _ => {}
            }
        }
    }
}

impl Lowering<'_> {
    /// The components of `variable`, or of one element of it if it is arrayed; `ty` is the type of either.
    pub fn io_components(&mut self, variable: Id, ty: Id) -> Result<Vec<IoComponent>> {
        require!(self.types.get(ty)?.words <= limits::INTERFACE_WORDS, "it is too large for an input or output");
        let (mut cursor, mut qualifiers) = (Cursor::default(), Qualifiers::default());
        cursor.apply(&mut qualifiers, self.module.decorations.of(variable));
        // Types nest deeply, so the parts that are under way are kept in a list, not on the stack.
        let mut open = SmallVec::<[Part; 4]>::new();
        open.push(self.open_part(ty, qualifiers, &mut cursor)?);
        while let Some(part) = open.last_mut() {
            match self.next_constituent(part, &mut cursor)? {
                Some((inner, qualifiers)) => open.push(self.open_part(inner, qualifiers, &mut cursor)?),
                None => drop(open.pop()),
            }
        }
        Ok(cursor.io_components)
    }

    fn open_part(&mut self, id: Id, qualifiers: Qualifiers, cursor: &mut Cursor) -> Result<Part> {
        let ty = self.types.get(id)?;
        self.spend(1)?;
        if matches!(ty.kind, Kind::Struct { .. }) {
            cursor.capture_offset = cursor.capture_offset.map(|offset| align_capture(offset, ty));
        }
        Ok(Part { id, qualifiers, capture_start: cursor.capture_offset, done: 0 })
    }

    /// Moves the cursor to the part's next constituent. Without one, it finishes the part: a vector gets its
    /// components.
    fn next_constituent(&mut self, part: &mut Part, cursor: &mut Cursor) -> Result<Option<(Id, Qualifiers)>> {
        let Part { id, mut qualifiers, capture_start: start, done } = *part;
        let (ty, decorations) = (self.types.get(id)?, &self.module.decorations);
        part.done += 1;
        match (ty.kind, ty.scalar) {
            (Kind::Struct { count, .. }, _) if done < count => {
                self.spend(decorations.count(id))?;
                if decorations.has(id, Decoration::Block) && start.is_none() {
                    cursor.capture_offset = None;
                }
                // Offsets in a structure inside a block count from its start, as packing them in order gives.
                let applies = |&(member, decoration, _): &(u32, Decoration, u32)| {
                    member == done && (decoration != Decoration::Offset || start.is_none())
                };
                let own = decorations.of_members(id).filter(applies);
                cursor.apply(&mut qualifiers, own.map(|(_, decoration, operand)| (decoration, operand)));
                return Ok(Some((self.types.members(ty)[done as usize].ty, qualifiers)));
            }
            (Kind::Struct { .. }, _) => {
                cursor.capture_offset = start.and(cursor.capture_offset).map(|offset| align_capture(offset, ty));
            }
            (Kind::Sequence { kind: Sequence::Array | Sequence::Matrix, element, count, .. }, _) => {
                if decorations.has(element, Decoration::Block) {
                    // Each block of an array is captured to a buffer of its own.
                    qualifiers.capture_buffer = qualifiers.capture_buffer.saturating_add(done);
                    cursor.capture_offset = start;
                }
                return Ok((done < count).then_some((element, qualifiers)));
            }
            (_, Some(scalar)) => add_vector(scalar, ty.words, qualifiers, cursor)?,
            _ => refuse!("type %{id} cannot be an input or output"),
        }
        Ok(None)
    }

    /// A word as it passes between stages, to the form that its type has inside a shader.
    pub fn receive(&mut self, word: Value, scalar: Scalar) -> Value {
        match (scalar.numeric, scalar.bits) {
            (Numeric::Bool, _) => self.builder.is_set(word),
            (_, 32..) => word,
            (Numeric::Float, _) => self.builder.unary(Alu::FloatToHalf, word),
            (_, bits) => self.builder.with_constant(Alu::And, word, (1 << bits) - 1),
        }
    }

    pub fn send(&mut self, word: Value, scalar: Scalar) -> Value {
        match (scalar.numeric, scalar.bits) {
            (Numeric::Bool, _) => self.builder.as_word(word),
            (Numeric::Float, 16) => self.builder.unary(Alu::HalfToFloat, word),
            (Numeric::Signed, bits @ ..32) => self.extend_sign(word, bits),
            _ => word,
        }
    }
}

/// A structure that holds 64-bit values starts and ends at a multiple of eight in a feedback buffer.
fn align_capture(offset: u32, structure: Type) -> u32 {
    if structure.has_wide_scalar { offset.saturating_add(7) & !7 } else { offset }
}

fn add_vector(scalar: Scalar, words: u32, mut qualifiers: Qualifiers, cursor: &mut Cursor) -> Result<()> {
    if scalar.numeric != Numeric::Float || scalar.is_wide() || qualifiers.per_primitive {
        qualifiers.interpolation = Interpolation::Flat;
    }
    let alignment = if scalar.is_wide() { 7 } else { 0 };
    cursor.capture_offset = cursor.capture_offset.map(|offset| offset.saturating_add(alignment) & !alignment);
    for word in 0..words {
        let index = cursor.built_in_word;
        let slot = match qualifiers.built_in {
            Some(built_in) => built_in_slot(built_in, index)?,
            None => {
                let position = cursor.location.saturating_mul(4).saturating_add(qualifiers.component + word);
                require!(position < 4 * limits::LOCATIONS, "it lies beyond location {}", limits::LOCATIONS);
                Some(if qualifiers.second_source { Slot::SecondSource } else { Slot::Location }(position as u16))
            }
        };
        let capture_offset = cursor.capture_offset;
        cursor.io_components.push(IoComponent {
            slot,
            index,
            scalar,
            qualifiers,
            capture_offset,
            written: false,
            row: None,
        });
        cursor.built_in_word += 1;
        cursor.capture_offset = capture_offset.map(|offset| offset.saturating_add(4));
    }
    if qualifiers.built_in.is_none() {
        cursor.location += (qualifiers.component + words).div_ceil(4);
    }
    Ok(())
}

fn built_in_slot(built_in: BuiltIn, word: u32) -> Result<Option<Slot>> {
    let index = word as u8;
    let (slot, words) = match built_in {
        BuiltIn::Position => (Slot::Position(index), 4),
        BuiltIn::PointSize => (Slot::PointSize, 1),
        BuiltIn::ClipDistance => (Slot::ClipDistance(index), limits::DISTANCES),
        BuiltIn::CullDistance => (Slot::CullDistance(index), limits::DISTANCES),
        BuiltIn::Layer => (Slot::Layer, 1),
        BuiltIn::ViewportIndex => (Slot::ViewportIndex, 1),
        BuiltIn::PrimitiveId => (Slot::PrimitiveId, 1),
        BuiltIn::CullPrimitiveEXT => (Slot::CullPrimitive, 1),
        BuiltIn::PrimitiveShadingRateKHR => (Slot::PrimitiveShadingRate, 1),
        BuiltIn::PrimitivePointIndicesEXT | BuiltIn::PrimitiveLineIndicesEXT | BuiltIn::PrimitiveTriangleIndicesEXT => {
            (Slot::PrimitiveIndex(index), 3)
        }
        BuiltIn::VertexIndex => (Slot::VertexIndex, 1),
        BuiltIn::InstanceIndex => (Slot::InstanceIndex, 1),
        BuiltIn::InvocationId => (Slot::InvocationId, 1),
        BuiltIn::TessCoord => (Slot::TessCoord(index), 3),
        BuiltIn::TessLevelOuter => (Slot::TessLevelOuter(index), 4),
        BuiltIn::TessLevelInner => (Slot::TessLevelInner(index), 2),
        BuiltIn::FragCoord => (Slot::FragCoord(index), 4),
        BuiltIn::PointCoord => (Slot::PointCoord(index), 2),
        BuiltIn::FrontFacing => (Slot::FrontFacing, 1),
        BuiltIn::SampleId => (Slot::SampleId, 1),
        BuiltIn::SamplePosition => (Slot::SamplePosition(index), 2),
        BuiltIn::SampleMask if word == 0 => (Slot::SampleMask, 1),
        BuiltIn::ShadingRateKHR => (Slot::ShadingRate, 1),
        BuiltIn::FullyCoveredEXT => (Slot::FullyCovered, 1),
        BuiltIn::FragDepth => (Slot::FragDepth, 1),
        BuiltIn::FragStencilRefEXT => (Slot::FragStencilRef, 1),
        _ => return Ok(None),
    };
    require!(word < words, "built-in {built_in:?} has over {words} components");
    Ok(Some(slot))
}
