//! A fragment shader's inputs and outputs, sorted for the code that serves them.

use super::varying::{Varying, find_or_add};
use crate::command::limits::MAX_COLOR_ATTACHMENTS;
use spirv_exec::{Input, Interpolation, Program, Register, Sampling, Slot};

/// Where in the pixel, and how, inputs are interpolated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Barycentrics {
    pub sampling: Sampling,
    pub perspective: bool,
}

/// The registers that the four words of one vec4 of the vertex records go to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InputVec4 {
    pub vec4: usize,
    pub registers: [Option<Register>; 4],
}

/// The inputs that share one set of barycentric weights.
pub(crate) struct InterpolatedInputs {
    pub barycentrics: Barycentrics,
    pub inputs: Vec<InputVec4>,
}

/// The register of each of red, green, blue and alpha that the shader writes.
pub(crate) type ColorRegisters = [Option<Register>; 4];

#[derive(Default)]
pub(crate) struct FragmentInterface {
    pub flat: Vec<InputVec4>,
    pub interpolated: Vec<InterpolatedInputs>,
    pub built_ins: Vec<Input>,
    /// Some built-in depends on the primitive.
    pub reads_primitive: bool,
    /// The shader can tell which samples the primitive covers.
    pub observes_coverage: bool,
    pub colors: [ColorRegisters; MAX_COLOR_ATTACHMENTS],
    pub second_source: ColorRegisters,
    pub depth: Option<Register>,
    pub stencil_reference: Option<Register>,
    pub sample_mask: Option<Register>,
}

impl FragmentInterface {
    pub fn new(program: &Program, varyings: &[Varying]) -> FragmentInterface {
        let mut interface =
            FragmentInterface { observes_coverage: !program.interface.interpolated.is_empty(), ..Default::default() };
        program.interface.inputs.iter().for_each(|input| interface.add_input(input, varyings));
        for output in &program.interface.outputs {
            let target = match output.slot {
                Slot::Location(word) => interface.colors.as_flattened_mut().get_mut(usize::from(word)),
                Slot::SecondSource(word) => interface.second_source.get_mut(usize::from(word)),
                Slot::FragDepth => Some(&mut interface.depth),
                Slot::FragStencilRef => Some(&mut interface.stencil_reference),
                Slot::SampleMask => Some(&mut interface.sample_mask),
                _ => None,
            };
            target.into_iter().for_each(|target| *target = Some(output.register));
        }
        interface
    }

    fn add_input(&mut self, input: &Input, varyings: &[Varying]) {
        self.reads_primitive |= matches!(input.slot, Slot::FragCoord(2 | 3) | Slot::FrontFacing | Slot::PointCoord(_));
        self.observes_coverage |= input.slot == Slot::SampleMask || input.sampling == Sampling::Centroid;
        let Some(varying) = varyings.iter().position(|varying| varying.slot == input.slot) else {
            return self.built_ins.push(*input);
        };
        let list = match varyings[varying].interpolation {
            Interpolation::Flat => &mut self.flat,
            how => {
                let barycentrics =
                    Barycentrics { sampling: input.sampling, perspective: how == Interpolation::Perspective };
                let new = InterpolatedInputs { barycentrics, inputs: Vec::new() };
                &mut find_or_add(&mut self.interpolated, |known| known.barycentrics == barycentrics, new).inputs
            }
        };
        let (vec4, word) = (1 + varying / 4, varying % 4);
        let has_room = |known: &InputVec4| known.vec4 == vec4 && known.registers[word].is_none();
        find_or_add(list, has_room, InputVec4 { vec4, registers: [None; 4] }).registers[word] = Some(input.register);
    }
}
