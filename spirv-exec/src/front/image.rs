//! Image instructions.

use super::Lowering;
use super::module::{Id, Instruction};
use super::number::Number;
use super::pointer::{Address, PointerInfo};
use super::types::{ImageType, Kind, Numeric};
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::interface::{Slot, Stage};
use crate::ir::{Effect, ImageAccess, ImageKind, System, Value, image};
use crate::ops::Alu;
use spirv::{Dim, ImageOperands, Op};

/// The operands of one image effect.
#[derive(Clone, Copy)]
struct Request {
    access: ImageAccess,
    operands: [Value; image::OPERANDS],
}

impl Request {
    fn give(&mut self, first: usize, most: usize, values: &[Value]) {
        for (position, &value) in (first..first + most).zip(values) {
            self.operands[position] = value;
            self.access.given |= 1 << position;
        }
    }
}

/// The instruction that gives the same texel as one of the `OpImageSparse*`, without a residency code.
pub fn without_residency(op: Op) -> Option<Op> {
    Some(match op {
        Op::ImageSparseSampleImplicitLod => Op::ImageSampleImplicitLod,
        Op::ImageSparseSampleExplicitLod => Op::ImageSampleExplicitLod,
        Op::ImageSparseSampleDrefImplicitLod => Op::ImageSampleDrefImplicitLod,
        Op::ImageSparseSampleDrefExplicitLod => Op::ImageSampleDrefExplicitLod,
        Op::ImageSparseFetch => Op::ImageFetch,
        Op::ImageSparseGather => Op::ImageGather,
        Op::ImageSparseDrefGather => Op::ImageDrefGather,
        Op::ImageSparseRead => Op::ImageRead,
        _ => return None,
    })
}

impl Lowering<'_> {
    fn issue(&mut self, request: &Request) -> [Value; 4] {
        let count = request.access.given.ilog2() as usize + 1;
        let first = self.builder.effect(Effect::Image(request.access), &request.operands[..count]);
        [0, 1, 2, 3].map(|index| first.result(index))
    }

    /// The components of a float or integer operand, at 32 bits.
    fn image_operand(&mut self, id: Id) -> Result<Words> {
        let numbers = match self.scalar_of(id)?.numeric {
            Numeric::Float => self.floats(id)?,
            numeric => self.integers(id, numeric == Numeric::Signed)?,
        };
        Ok(numbers.iter().map(|number| number.low).collect())
    }

    fn give(&mut self, request: &mut Request, first: usize, most: usize, id: Id) -> Result<()> {
        request.give(first, most, &self.image_operand(id)?);
        Ok(())
    }

    pub fn lower_image(&mut self, instruction: &Instruction) -> Result<()> {
        use Op::*;
        let op = without_residency(instruction.op).unwrap_or(instruction.op);
        let mut operands = instruction.from(if op == ImageWrite { 0 } else { 2 }).iter().copied();
        let mut next = || operands.next().unwrap_or(0);
        let handles = next();
        let Kind::Image(ty) = self.type_of(handles)?.kind else { refuse!("%{handles} is not an image") };
        let mut request = Request { access: ImageAccess::default(), operands: [Value::ZERO; image::OPERANDS] };
        request.give(image::VIEW, 2, &self.words(handles)?);
        if matches!(op, ImageQuerySize | ImageQuerySizeLod | ImageQueryLevels | ImageQuerySamples) {
            return self.query_size(instruction, request);
        }
        self.give(&mut request, image::COORDINATES, 4, next())?;
        request.access.kind = match op {
            ImageFetch | ImageRead => ImageKind::Read,
            ImageWrite => {
                let texel = next();
                let words =
                    if self.scalar_of(texel)?.is_wide() { self.words(texel)? } else { self.image_operand(texel)? };
                request.give(image::TEXEL, 4, &words);
                self.modes.writes_memory = true;
                ImageKind::Write
            }
            ImageGather => ImageKind::Gather(self.literal(next())?.min(3) as u8),
            ImageDrefGather => ImageKind::Gather(0),
            ImageQueryLod => ImageKind::QueryLod,
            ImageSampleImplicitLod
            | ImageSampleExplicitLod
            | ImageSampleDrefImplicitLod
            | ImageSampleDrefExplicitLod
            | ImageSampleProjImplicitLod
            | ImageSampleProjExplicitLod
            | ImageSampleProjDrefImplicitLod
            | ImageSampleProjDrefExplicitLod => ImageKind::Sample,
            _ => refuse!("the instruction is not supported"),
        };
        let compares = matches!(op, ImageSampleDrefImplicitLod | ImageSampleDrefExplicitLod | ImageDrefGather);
        if compares || matches!(op, ImageSampleProjDrefImplicitLod | ImageSampleProjDrefExplicitLod) {
            self.give(&mut request, image::REFERENCE, 1, next())?;
        }
        if (ImageSampleProjImplicitLod as u32..=ImageSampleProjDrefExplicitLod as u32).contains(&(op as u32)) {
            self.project(&mut request, ty);
        }
        let offsets = self.optional_operands(&mut request, next)?;
        let explicit = request.access.has(image::LOD) || request.access.has(image::GRADIENT_X);
        self.modes.needs_helpers |= matches!(request.access.kind, ImageKind::Sample | ImageKind::QueryLod) && !explicit;
        if request.access.kind == ImageKind::Read {
            self.offset_texel(&mut request, ty)?;
        }
        let texel = self.issue_with_offsets(request, offsets.as_deref());
        if op == ImageWrite {
            return Ok(());
        }
        if op == instruction.op {
            let words = self.texel_words(instruction.result_type(), texel)?;
            return self.define(instruction, &words);
        }
        let &[_, texel_member] = self.types.members(self.types.get(instruction.result_type())?) else {
            refuse!("the result must be a residency code and a texel")
        };
        let mut words = self.texel_words(texel_member.ty, texel)?;
        words.insert(0, self.residency_code(request, offsets.as_deref()));
        self.define(instruction, &words)
    }

    /// With four offsets, each texel of a gather is an effect of its own.
    fn issue_with_offsets(&mut self, mut request: Request, offsets: Option<&[Value]>) -> [Value; 4] {
        let Some(offsets) = offsets else { return self.issue(&request) };
        [0, 1, 2, 3].map(|index| {
            request.give(image::OFFSET, 2, &offsets[2 * index..]);
            self.issue(&request)[3]
        })
    }

    /// Zero if every texel that the request depends on is bound.
    fn residency_code(&mut self, mut request: Request, offsets: Option<&[Value]>) -> Value {
        request.access.asks_residency = true;
        let codes = self.issue_with_offsets(request, offsets);
        let others = if matches!(request.access.kind, ImageKind::Gather(_)) { &codes[1..] } else { &[] };
        others.iter().fold(codes[0], |all, &code| self.builder.binary(Alu::Or, all, code))
    }

    pub fn texels_resident(&mut self, instruction: &Instruction) -> Result<()> {
        let code = self.integer(instruction.argument(0), false)?;
        let is_resident = self.builder.binary(Alu::IEqual, code.low, Value::ZERO);
        self.define(instruction, &[is_resident])
    }

    /// Takes the operands after the mask. Returns the four offsets of a gather that has them.
    fn optional_operands(&mut self, request: &mut Request, mut next: impl FnMut() -> u32) -> Result<Option<Words>> {
        let mut offsets = None;
        for bit in simd::set_bits(next()) {
            match ImageOperands::from_bits_retain(1 << bit) {
                ImageOperands::BIAS => self.give(request, image::BIAS, 1, next())?,
                ImageOperands::LOD => self.give(request, image::LOD, 1, next())?,
                ImageOperands::GRAD => {
                    self.give(request, image::GRADIENT_X, 3, next())?;
                    self.give(request, image::GRADIENT_Y, 3, next())?;
                }
                ImageOperands::CONST_OFFSET | ImageOperands::OFFSET => self.give(request, image::OFFSET, 3, next())?,
                ImageOperands::CONST_OFFSETS | ImageOperands::OFFSETS => offsets = Some(self.words(next())?),
                ImageOperands::SAMPLE => self.give(request, image::SAMPLE, 1, next())?,
                ImageOperands::MIN_LOD => self.give(request, image::MIN_LOD, 1, next())?,
                ImageOperands::MAKE_TEXEL_AVAILABLE | ImageOperands::MAKE_TEXEL_VISIBLE => drop(next()),
                _ => {}
            }
        }
        let gathers = matches!(request.access.kind, ImageKind::Gather(_));
        require!(
            offsets.as_ref().is_none_or(|offsets| gathers && offsets.len() == 8),
            "only a gather takes four offsets"
        );
        Ok(offsets)
    }

    fn project(&mut self, request: &mut Request, ty: ImageType) {
        let axes = match ty.dimension {
            Dim::Dim1D => 1,
            Dim::Dim3D => 3,
            _ => 2,
        };
        let divisor = std::mem::replace(&mut request.operands[image::COORDINATES + axes], Value::ZERO);
        let reference = request.access.has(image::REFERENCE).then_some(image::REFERENCE);
        for position in (image::COORDINATES..image::COORDINATES + axes).chain(reference) {
            request.operands[position] = self.builder.binary(Alu::FDiv, request.operands[position], divisor);
        }
    }

    /// Adds the offset to integer coordinates, and for an input attachment the fragment's position.
    fn offset_texel(&mut self, request: &mut Request, ty: ImageType) -> Result<()> {
        let mut shifts = [0, 1, 2].map(|axis| request.operands[image::OFFSET + axis]);
        if ty.dimension == Dim::DimSubpassData {
            require!(self.source.stage == Stage::Fragment, "only a fragment shader has input attachments");
            for axis in 0..2 {
                let position = self.input(Slot::FragCoord(axis), Default::default(), Default::default());
                shifts[axis as usize] = self.builder.unary(Alu::FloatToSigned, position);
            }
            shifts[2] = self.system(System::AttachmentLayer);
        }
        let sums = [0, 1, 2]
            .map(|axis| self.builder.binary(Alu::IAdd, request.operands[image::COORDINATES + axis], shifts[axis]));
        request.give(image::COORDINATES, 3, &sums);
        request.access.given &= (1 << image::OFFSET) - 1;
        Ok(())
    }

    fn texel_words(&mut self, ty: Id, texel: [Value; 4]) -> Result<Words> {
        let (ty, scalar) = (self.types.get(ty)?, self.types.scalar(ty)?);
        let mut numbers = texel.map(Number::narrow);
        if scalar.is_wide() {
            let zero = Number::pair([Value::ZERO; 2]);
            numbers = [Number::pair([texel[0], texel[1]]), zero, zero, Number::pair([texel[3], Value::ZERO])];
        }
        let numbers = &numbers[..(ty.words as usize / scalar.words()).min(4)];
        Ok(match scalar.numeric {
            Numeric::Float => self.float_words(numbers, scalar),
            _ => self.integer_words(numbers, scalar, false),
        })
    }

    fn query_size(&mut self, instruction: &Instruction, mut request: Request) -> Result<()> {
        request.access.kind = ImageKind::Size;
        match instruction.op {
            Op::ImageQuerySizeLod => self.give(&mut request, image::LOD, 1, instruction.argument(1))?,
            Op::ImageQuerySamples => request.give(image::SAMPLE, 1, &[Value::ZERO]),
            _ => {}
        }
        let results = self.issue(&request).map(Number::narrow);
        let (ty, scalar) = (self.types.get(instruction.result_type())?, self.types.scalar(instruction.result_type())?);
        let wanted = match instruction.op {
            Op::ImageQueryLevels | Op::ImageQuerySamples => 3..4,
            _ => 0..(ty.words as usize / scalar.words()).min(3),
        };
        self.define_integers(instruction, &results[wanted], false)
    }

    pub fn texel_pointer(&mut self, instruction: &Instruction) -> Result<()> {
        let handle = self.pointer(instruction.argument(0))?.base;
        let (coordinates, sample) =
            (self.image_operand(instruction.argument(1))?, self.integer(instruction.argument(2), false)?);
        let [x, y, z] = [0, 1, 2].map(|axis| coordinates.get(axis).copied().unwrap_or(Value::ZERO));
        let info = PointerInfo { address: Address::Texel([handle, x, y, z, sample.low]), ..PointerInfo::default() };
        self.define_pointer(instruction, &[Value::ZERO; 2], Some(info))
    }
}
