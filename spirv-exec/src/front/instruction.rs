//! Sends each instruction in a block to the code that lowers it.

use super::Lowering;
use super::image::without_residency;
use super::module::{Instruction, role};
use crate::error::{Result, refuse, require};
use crate::interface::Stage;
use crate::ir::{Effect, Value};
use spirv::Op;

impl Lowering<'_> {
    pub fn lower_instruction(&mut self, instruction: &Instruction) -> Result<()> {
        use Op::*;
        self.builder.origin = instruction.offset;
        self.builder.repeatable = self.module.decorations.has_invariant || self.module.decorations.has_no_contraction;
        self.truncates = false;
        self.spend(1 + instruction.operands.len() / 4)?;
        match instruction.op {
            SelectionMerge | LoopMerge | AssumeTrueKHR | LifetimeStart | LifetimeStop | UntypedPrefetchKHR => Ok(()),
            Undef => self.lower_undefined(instruction),
            CopyObject | CopyLogical | ExpectKHR => {
                self.define_as(instruction, self.values.get(instruction.argument(0))?)
            }
            CompositeConstructReplicateEXT => self.construct(instruction),
            Variable => self.declare_local(instruction),
            Load | Store | CopyMemory | CopyMemorySized | ArrayLength | UntypedArrayLengthKHR => {
                self.lower_memory(instruction)
            }
            AccessChain | InBoundsAccessChain | PtrAccessChain | InBoundsPtrAccessChain => {
                self.access_chain(instruction)
            }
            UntypedAccessChainKHR
            | UntypedInBoundsAccessChainKHR
            | UntypedPtrAccessChainKHR
            | UntypedInBoundsPtrAccessChainKHR => self.access_chain(instruction),
            PtrEqual | PtrNotEqual | PtrDiff => self.compare_pointers(instruction),
            CompositeConstruct | CompositeExtract | CompositeInsert | VectorShuffle | VectorExtractDynamic
            | VectorInsertDynamic | Select | SampledImage | Image | Any | All => self.lower_composite(instruction),
            MatrixTimesScalar if self.is_integer(instruction.result_type()) => {
                self.lower_integer(&Instruction { op: IMul, ..*instruction })
            }
            FNegate | FAdd | FSub | FMul | FDiv | FRem | FMod | VectorTimesScalar | MatrixTimesScalar | DPdx | DPdy
            | Fwidth | DPdxFine | DPdyFine | FwidthFine | DPdxCoarse | DPdyCoarse | FwidthCoarse | QuantizeToF16 => {
                self.note_exactness(instruction)?;
                self.lower_float(instruction)
            }
            Dot | VectorTimesMatrix | MatrixTimesVector | MatrixTimesMatrix | OuterProduct | Transpose => {
                self.note_exactness(instruction)?;
                self.lower_linear(instruction)
            }
            ExtInst if self.module.has_role(instruction.argument(0), role::PRINTF_SET) => {
                self.lower_printf(instruction)
            }
            ExtInst => {
                self.note_exactness(instruction)?;
                self.lower_glsl(instruction)
            }
            SNegate | Not | IAdd | ISub | IMul | UDiv | SDiv | UMod | SRem | SMod | BitwiseOr | BitwiseXor
            | BitwiseAnd | ShiftRightLogical | ShiftRightArithmetic | ShiftLeftLogical | BitReverse | BitCount => {
                self.lower_integer(instruction)
            }
            IAddCarry | ISubBorrow | UMulExtended | SMulExtended => self.lower_extended(instruction),
            BitFieldInsert | BitFieldSExtract | BitFieldUExtract => self.lower_bit_field(instruction),
            SDot | UDot | SUDot | SDotAccSat | UDotAccSat | SUDotAccSat => self.lower_integer_dot(instruction),
            LogicalEqual | LogicalNotEqual | LogicalOr | LogicalAnd | LogicalNot => self.lower_logical(instruction),
            IsNan | IsInf => self.classify(instruction),
            op if (IEqual as u32..=FUnordGreaterThanEqual as u32).contains(&(op as u32)) => self.compare(instruction),
            ConvertFToU | ConvertFToS | ConvertSToF | ConvertUToF | UConvert | SConvert | FConvert | ConvertPtrToU
            | ConvertUToPtr => self.convert(instruction),
            Bitcast if self.is_logical_pointer(instruction.argument(0)) => self.cast_pointer(instruction),
            Bitcast => self.bitcast(instruction),
            ImageSparseTexelsResident => self.texels_resident(instruction),
            op if without_residency(op).is_some() => self.lower_image(instruction),
            ImageTexelPointer => self.texel_pointer(instruction),
            op if (ImageSampleImplicitLod as u32..=ImageQuerySamples as u32).contains(&(op as u32)) => {
                self.lower_image(instruction)
            }
            AtomicFAddEXT | AtomicFMinEXT | AtomicFMaxEXT => self.lower_atomic(instruction),
            op if (AtomicLoad as u32..=AtomicXor as u32).contains(&(op as u32)) => self.lower_atomic(instruction),
            SubgroupBallotKHR
            | SubgroupFirstInvocationKHR
            | SubgroupAllKHR
            | SubgroupAnyKHR
            | SubgroupAllEqualKHR
            | SubgroupReadInvocationKHR
            | GroupNonUniformRotateKHR
            | GroupNonUniformQuadAllKHR
            | GroupNonUniformQuadAnyKHR => self.lower_subgroup(instruction),
            op if (GroupNonUniformElect as u32..=GroupNonUniformQuadSwap as u32).contains(&(op as u32)) => {
                self.lower_subgroup(instruction)
            }
            CooperativeMatrixLoadKHR
            | CooperativeMatrixStoreKHR
            | CooperativeMatrixMulAddKHR
            | CooperativeMatrixLengthKHR => self.lower_cooperative_matrix(instruction),
            ConvertUToAccelerationStructureKHR => {
                self.words(instruction.argument(0)).and_then(|address| self.define(instruction, &address))
            }
            TraceRayKHR | ExecuteCallableKHR | ReportIntersectionKHR => self.lower_shader_call(instruction),
            RayQueryInitializeKHR
            | RayQueryTerminateKHR
            | RayQueryGenerateIntersectionKHR
            | RayQueryConfirmIntersectionKHR
            | RayQueryProceedKHR => self.change_ray_query(instruction),
            RayQueryGetIntersectionTypeKHR | RayQueryGetIntersectionTriangleVertexPositionsKHR => {
                self.read_ray_query(instruction)
            }
            op if (RayQueryGetRayTMinKHR as u32..=RayQueryGetIntersectionWorldToObjectKHR as u32)
                .contains(&(op as u32)) =>
            {
                self.read_ray_query(instruction)
            }
            _ => self.lower_stage_operation(instruction),
        }
    }

    /// Synchronization, and what only some stages can do.
    fn lower_stage_operation(&mut self, instruction: &Instruction) -> Result<()> {
        match instruction.op {
            Op::ControlBarrier | Op::MemoryBarrier => self.lower_barrier(instruction),
            Op::BeginInvocationInterlockEXT | Op::EndInvocationInterlockEXT => self.lower_barrier(instruction),
            Op::DemoteToHelperInvocation => self.demote(),
            Op::IsHelperInvocationEXT => {
                let helpers = self.builder.effect(Effect::Helpers, &[]);
                self.define(instruction, &[helpers])?;
            }
            Op::ReadClockKHR => {
                let clock = self.builder.effect(Effect::Clock, &[]);
                self.define(instruction, &[clock, clock.result(1)])?;
            }
            Op::SetMeshOutputsEXT => {
                let counts = [self.word(instruction.word(0))?, self.word(instruction.word(1))?, Value::ZERO];
                self.builder.effect(Effect::SetCounts, &counts);
            }
            Op::EmitVertex | Op::EmitStreamVertex | Op::EndPrimitive | Op::EndStreamPrimitive => {
                require!(self.source.stage == Stage::Geometry, "only a geometry shader can use it");
                let stream = instruction.operands.first().map_or(Ok(0), |&stream| self.literal(stream))?;
                require!(stream < 4, "there is no stream {stream}");
                if matches!(instruction.op, Op::EmitVertex | Op::EmitStreamVertex) {
                    self.emit_vertex(stream as u8)?;
                } else {
                    self.builder.effect(Effect::EndPrimitive(stream as u8), &[]);
                }
            }
            _ => refuse!("the instruction is not supported here"),
        }
        Ok(())
    }
}
