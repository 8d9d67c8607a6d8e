//! Types. Every value is a flat list of words: a scalar takes one, or two if it has 64 bits.

use super::Lowering;
use super::module::{Id, Instruction};
use crate::error::{Result, refuse, require};
use crate::limits;
use spirv::{Decoration, Dim, Op, StorageClass};

/// The pointee of an untyped pointer.
pub const UNTYPED: Id = Id::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numeric {
    Bool,
    Unsigned,
    Signed,
    Float,
}

/// Scalars of under 32 bits are held zero-extended, half floats as their bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar {
    pub numeric: Numeric,
    pub bits: u32,
}

impl Scalar {
    pub fn is_wide(self) -> bool {
        self.bits == 64
    }

    pub fn words(self) -> usize {
        1 + usize::from(self.is_wide())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ImageType {
    pub dimension: Dim,
}

/// How the matrices inside a member of a block lie in memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct MatrixLayout {
    pub stride: u32,
    pub row_major: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Member {
    pub ty: Id,
    /// Where it starts in the flat value.
    pub first_word: u32,
    /// Its bytes from the start, in an explicit layout.
    pub offset: u32,
    pub matrix: MatrixLayout,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sequence {
    Vector,
    Matrix,
    /// One lane's share of a cooperative matrix.
    Cooperative,
    Array,
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Void, or a function.
    Valueless,
    Scalar,
    /// A run-time array has a count of zero.
    Sequence {
        kind: Sequence,
        element: Id,
        count: u32,
        stride: u32,
    },
    /// A range of `Types::members`.
    Struct {
        first: u32,
        count: u32,
    },
    /// Two words: a handle and a byte offset, or a device address.
    Pointer {
        class: StorageClass,
        pointee: Id,
        stride: u32,
    },
    /// One handle, or with a sampler two.
    Image(ImageType),
    Sampler,
    /// The two words of `rays::Ray::tree`.
    AccelerationStructure,
    /// The words of a `ray_query::Query`.
    RayQuery,
}

#[derive(Clone, Copy, Debug)]
pub struct Type {
    pub kind: Kind,
    pub words: u32,
    /// What a scalar, vector, matrix or physical pointer is made of.
    pub scalar: Option<Scalar>,
    /// There is a 64-bit scalar somewhere in it.
    pub has_wide_scalar: bool,
    depth: u32,
}

impl Type {
    pub fn is_cooperative_matrix(self) -> bool {
        matches!(self.kind, Kind::Sequence { kind: Sequence::Cooperative, .. })
    }
}

pub struct Types {
    /// For each id, one more than its index in `types`.
    index: Vec<u32>,
    types: Vec<Type>,
    members: Vec<Member>,
}

impl Types {
    pub fn new(bound: usize) -> Types {
        Types { index: vec![0; bound], types: vec![], members: vec![] }
    }

    #[inline]
    pub fn get(&self, id: Id) -> Result<Type> {
        match self.index.get(id as usize) {
            Some(&link) if link != 0 => Ok(self.types[link as usize - 1]),
            _ if id == UNTYPED => refuse!("it cannot take an untyped pointer"),
            _ => refuse!("%{id} is not a type"),
        }
    }

    pub fn scalar(&self, id: Id) -> Result<Scalar> {
        let Some(scalar) = self.get(id)?.scalar else { refuse!("%{id} is not a scalar, vector or matrix type") };
        Ok(scalar)
    }

    /// Empty unless `ty` is a structure.
    pub fn members(&self, ty: Type) -> &[Member] {
        match ty.kind {
            Kind::Struct { first, count } => &self.members[first as usize..][..count as usize],
            _ => &[],
        }
    }

    /// The type of a constituent, and its first word.
    pub fn constituent(&self, id: Id, index: u32) -> Result<(Id, u32)> {
        let ty = self.get(id)?;
        match (ty.kind, self.members(ty).get(index as usize)) {
            (_, Some(member)) => Ok((member.ty, member.first_word)),
            (Kind::Sequence { element, count, .. }, _) if index < count => {
                Ok((element, index.saturating_mul(self.get(element)?.words)))
            }
            _ => refuse!("type %{id} has no constituent {index}"),
        }
    }

    /// The element type and length, if `id` is an array.
    pub fn array(&self, id: Id) -> Result<Option<(Id, u32)>> {
        Ok(match self.get(id)?.kind {
            Kind::Sequence { kind: Sequence::Array, element, count, .. } => Some((element, count)),
            _ => None,
        })
    }

    /// What is left when all levels of array are stripped.
    pub fn innermost(&self, mut id: Id) -> Result<Id> {
        while let Some((element, _)) = self.array(id)? {
            id = element;
        }
        Ok(id)
    }
}

impl Lowering<'_> {
    pub fn declare_type(&mut self, instruction: &Instruction) -> Result<()> {
        let id = instruction.word(0);
        let ty = self.read_type(instruction)?;
        require!(ty.depth < limits::NESTING, "types nest over {} deep", limits::NESTING);
        let completes_pointer = matches!(self.types.get_declared(id), Some(Kind::Pointer { pointee: 0, .. }));
        let Some(link) = self.types.index.get_mut(id as usize) else { refuse!("%{id} is beyond the id bound") };
        let is_pointer = matches!(instruction.op, Op::TypePointer | Op::TypeUntypedPointerKHR);
        require!(*link == 0 || completes_pointer && is_pointer, "%{id} is declared twice");
        self.types.types.push(ty);
        *link = self.types.types.len() as u32;
        Ok(())
    }

    fn read_type(&mut self, instruction: &Instruction) -> Result<Type> {
        let (id, first, second) = (instruction.word(0), instruction.word(1), instruction.word(2));
        let plain = |kind, words| Type { kind, words, scalar: None, has_wide_scalar: false, depth: 0 };
        let number = |numeric, bits| {
            let scalar = Scalar { numeric, bits };
            Type {
                scalar: Some(scalar),
                has_wide_scalar: scalar.is_wide(),
                ..plain(Kind::Scalar, scalar.words() as u32)
            }
        };
        let stride = self.module.decorations.find(id, Decoration::ArrayStride).unwrap_or(0);
        Ok(match instruction.op {
            Op::TypeVoid | Op::TypeFunction => plain(Kind::Valueless, 0),
            Op::TypeBool => number(Numeric::Bool, 32),
            Op::TypeInt if matches!(first, 8 | 16 | 32 | 64) => {
                number(if second == 0 { Numeric::Unsigned } else { Numeric::Signed }, first)
            }
            Op::TypeFloat if matches!(instruction.from(1), [16 | 32 | 64]) => number(Numeric::Float, first),
            Op::TypeVector | Op::TypeMatrix => {
                let element = self.types.get(first)?;
                let kind = match (instruction.op, element.kind) {
                    (Op::TypeVector, Kind::Scalar) => Sequence::Vector,
                    (Op::TypeMatrix, Kind::Sequence { kind: Sequence::Vector, .. }) => Sequence::Matrix,
                    _ => refuse!("%{first} cannot be its element type"),
                };
                require!((2..=4).contains(&second), "a size of {second} is not supported");
                let kind = Kind::Sequence { kind, element: first, count: second, stride: 0 };
                Type { kind, words: element.words * second, ..element }
            }
            Op::TypeArray | Op::TypeRuntimeArray => {
                let element = self.types.get(first)?;
                let count = if instruction.op == Op::TypeArray { self.literal(second)? } else { 0 };
                let kind = Kind::Sequence { kind: Sequence::Array, element: first, count, stride };
                let words = element.words.saturating_mul(count);
                Type { kind, words, scalar: None, depth: element.depth + 1, ..element }
            }
            Op::TypeCooperativeMatrixKHR => self.cooperative_matrix_type(instruction)?,
            Op::TypeStruct => self.read_struct(id, instruction.from(1))?,
            Op::TypePointer | Op::TypeForwardPointer | Op::TypeUntypedPointerKHR => {
                let Some(class) = StorageClass::from_u32(first) else { refuse!("storage class {first} is unknown") };
                let pointee = if instruction.op == Op::TypeUntypedPointerKHR { UNTYPED } else { second };
                require!(pointee != UNTYPED || may_be_untyped(class), "a pointer to {class:?} memory must have a type");
                let address = Scalar { numeric: Numeric::Unsigned, bits: 64 };
                let scalar = (class == StorageClass::PhysicalStorageBuffer).then_some(address);
                Type { scalar, has_wide_scalar: scalar.is_some(), ..plain(Kind::Pointer { class, pointee, stride }, 2) }
            }
            Op::TypeImage => {
                let Some(dimension) = Dim::from_u32(second) else { refuse!("dimension {second} is unknown") };
                plain(Kind::Image(ImageType { dimension }), 1)
            }
            Op::TypeSampledImage => match self.types.get(first)?.kind {
                image @ Kind::Image(_) => plain(image, 2),
                _ => refuse!("%{first} is not an image type"),
            },
            Op::TypeSampler => plain(Kind::Sampler, 1),
            Op::TypeAccelerationStructureKHR => plain(Kind::AccelerationStructure, 2),
            Op::TypeRayQueryKHR => plain(Kind::RayQuery, crate::ir::proceed::QUERY_WORDS),
            _ => refuse!("the type is not supported"),
        })
    }

    fn read_struct(&mut self, id: Id, member_types: &[Id]) -> Result<Type> {
        let first = self.types.members.len();
        let (mut words, mut depth, mut has_wide_scalar) = (0u32, 0, false);
        for &ty in member_types {
            let member = self.types.get(ty)?;
            self.types.members.push(Member { ty, first_word: words, ..Default::default() });
            (words, depth) = (words.saturating_add(member.words), depth.max(member.depth + 1));
            has_wide_scalar |= member.has_wide_scalar;
        }
        for (index, decoration, operand) in self.module.decorations.of_members(id) {
            match (self.types.members[first..].get_mut(index as usize), decoration) {
                (Some(member), Decoration::Offset) => member.offset = operand,
                (Some(member), Decoration::MatrixStride) => member.matrix.stride = operand,
                (Some(member), Decoration::RowMajor) => member.matrix.row_major = true,
                _ => {}
            }
        }
        for index in first..self.types.members.len() {
            let inner = self.types.get(self.types.innermost(self.types.members[index].ty)?)?;
            if !matches!(inner.kind, Kind::Sequence { kind: Sequence::Matrix, .. }) {
                self.types.members[index].matrix = MatrixLayout::default();
            }
        }
        let kind = Kind::Struct { first: first as u32, count: member_types.len() as u32 };
        Ok(Type { kind, words, scalar: None, has_wide_scalar, depth })
    }
}

fn may_be_untyped(class: StorageClass) -> bool {
    use StorageClass::*;
    matches!(
        class,
        StorageBuffer | Uniform | PushConstant | PhysicalStorageBuffer | Workgroup | UniformConstant | Image
    )
}

impl Types {
    fn get_declared(&self, id: Id) -> Option<Kind> {
        let link = *self.index.get(id as usize)? as usize;
        Some(self.types.get(link.checked_sub(1)?)?.kind)
    }
}
