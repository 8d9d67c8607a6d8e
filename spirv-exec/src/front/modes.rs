//! Execution modes.

use super::Lowering;
use super::module::Instruction;
use crate::error::{Result, refuse, require};
use crate::interface::{Domain, OutputPrimitive, Spacing, Stage};
use crate::limits::{self, SUBGROUP_SIZES};
use spirv::{ExecutionMode, FPFastMathMode};

const HALF_WAVE: u32 = simd::WAVE as u32 / 2;

impl Lowering<'_> {
    /// `workgroup_size` is the constant with that built-in decoration, which overrides the modes.
    pub fn read_modes(&mut self, workgroup_size: Option<&Instruction>) -> Result<()> {
        self.modes.workgroup_size = [1; 3];
        self.modes.invocations = 1;
        for instruction in &self.module.execution_modes {
            instruction.blame(self.read_mode(instruction))?;
        }
        if let Some(constant) = workgroup_size.filter(|_| self.has_workgroups()) {
            self.modes.workgroup_size = constant.blame(self.three_literals(constant))?;
        }
        self.module.entry.instruction.blame(self.plan_workgroups())
    }

    pub fn has_workgroups(&self) -> bool {
        matches!(self.source.stage, Stage::Compute | Stage::Task | Stage::Mesh)
    }

    fn three_literals(&self, instruction: &Instruction) -> Result<[u32; 3]> {
        let literal = |index| self.literal(instruction.argument(index));
        Ok([literal(0)?, literal(1)?, literal(2)?])
    }

    fn plan_workgroups(&mut self) -> Result<()> {
        let size = self.modes.workgroup_size;
        let invocations = size.iter().fold(1u32, |product, &extent| product.saturating_mul(extent));
        let most = limits::WORKGROUP_INVOCATIONS;
        require!((1..=most).contains(&invocations), "a workgroup of {size:?} does not have 1 to {most} invocations");
        require!(!self.square_quads || (size[0] | size[1]) & 1 == 0, "a workgroup of {size:?} has no 2x2 quads");
        let subgroup = self.source.subgroup_size;
        require!(SUBGROUP_SIZES.contains(&subgroup), "a subgroup cannot have {subgroup} invocations");
        // Workgroups never share a subgroup. One that fills half a wave gains more from its id being uniform.
        let lanes = if self.module.has_subgroups { invocations.next_multiple_of(subgroup) } else { invocations };
        let is_small = invocations < HALF_WAVE && lanes <= HALF_WAVE;
        if self.source.stage == Stage::Compute && is_small && !self.module.has_workgroup_memory {
            self.requirements.packed_lanes = Some(lanes);
        }
        Ok(())
    }

    fn read_mode(&mut self, instruction: &Instruction) -> Result<()> {
        use ExecutionMode::*;
        let word = instruction.word(1);
        let Some(mode) = ExecutionMode::from_u32(word) else { refuse!("execution mode {word} is unknown") };
        let operand = instruction.argument(0);
        if matches!(mode, Invocations | OutputVertices | OutputPrimitivesEXT) {
            require!(operand <= limits::OUTPUT_ELEMENTS, "{mode:?} is over {}", limits::OUTPUT_ELEMENTS);
        }
        let modes = &mut self.modes;
        match mode {
            LocalSize => modes.workgroup_size = [0, 1, 2].map(|index| instruction.argument(index)),
            LocalSizeId => self.modes.workgroup_size = self.three_literals(instruction)?,
            Invocations => modes.invocations = operand.max(1),
            OutputVertices => modes.output_vertices = operand,
            OutputPrimitivesEXT => modes.output_primitives = operand,
            OutputPoints => modes.output_primitive = Some(OutputPrimitive::Points),
            OutputLineStrip | OutputLinesEXT => modes.output_primitive = Some(OutputPrimitive::Lines),
            OutputTriangleStrip | OutputTrianglesEXT => modes.output_primitive = Some(OutputPrimitive::Triangles),
            Triangles if self.source.stage != Stage::Geometry => modes.domain = Some(Domain::Triangles),
            Quads => modes.domain = Some(Domain::Quads),
            Isolines => modes.domain = Some(Domain::Isolines),
            SpacingEqual => modes.spacing = Some(Spacing::Equal),
            SpacingFractionalEven => modes.spacing = Some(Spacing::FractionalEven),
            SpacingFractionalOdd => modes.spacing = Some(Spacing::FractionalOdd),
            VertexOrderCw | VertexOrderCcw => modes.clockwise = Some(mode == VertexOrderCw),
            PointMode => modes.point_mode = true,
            EarlyFragmentTests => modes.early_fragment_tests = true,
            PostDepthCoverage => modes.post_depth_coverage = true,
            PixelInterlockOrderedEXT | PixelInterlockUnorderedEXT => modes.interlock = true,
            SampleInterlockOrderedEXT | SampleInterlockUnorderedEXT => modes.interlock = true,
            RequireFullQuadsKHR | QuadDerivativesKHR => modes.needs_helpers = true,
            DerivativeGroupQuadsKHR => self.square_quads = true,
            Xfb => self.has_feedback = true,
            ContractionOff => self.default_fast_math -= FPFastMathMode::ALLOW_CONTRACT,
            SignedZeroInfNanPreserve => self.preserved_widths |= operand,
            FPFastMathDefault => {
                self.default_fast_math &= FPFastMathMode::from_bits_retain(self.literal(instruction.argument(1))?);
            }
            // The rest are for `read_float_modes`, are hints, or ask for what always holds.
            _ => {}
        }
        Ok(())
    }
}
