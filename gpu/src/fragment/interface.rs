//! A fragment shader's inputs and outputs, sorted for the code that serves them.

use crate::MAX_COLOR_ATTACHMENTS;
use crate::pass::Field;
use spirv_exec::{Input, Interpolation, Program, Register, Sampling, Slot};

/// Where in the pixel, and how, inputs are interpolated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Weighting {
    pub sampling: Sampling,
    pub perspective: bool,
}

impl Weighting {
    pub const COUNT: usize = 6;
    pub const LINEAR: Weighting = Weighting { sampling: Sampling::Center, perspective: false };

    #[inline(always)]
    pub fn index(self) -> usize {
        2 * self.sampling as usize + usize::from(self.perspective)
    }
}

/// An input that comes from the vertex records.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Varying {
    pub group: usize,
    pub word: u32,
    pub register: usize,
    /// `None` is flat.
    pub weighting: Option<Weighting>,
}

pub(crate) type Color = [Option<Register>; 4];

#[derive(Default)]
pub(crate) struct FragmentInterface {
    /// By group.
    pub varyings: Vec<Varying>,
    pub built_ins: Vec<Input>,
    pub weightings: Vec<Weighting>,
    /// `FragCoord.z` or `FragCoord.w` is read.
    pub reads_depth: bool,
    pub reads_facing: bool,
    /// The shader can tell which samples the primitive covers.
    pub observes_coverage: bool,
    pub colors: [Color; MAX_COLOR_ATTACHMENTS],
    pub second_source: Color,
    pub depth: Option<Register>,
    pub stencil_reference: Option<Register>,
    pub sample_mask: Option<Register>,
}

impl FragmentInterface {
    pub fn new(program: &Program, fields: &[Field]) -> FragmentInterface {
        let mut interface =
            FragmentInterface { observes_coverage: !program.interface.interpolated.is_empty(), ..Default::default() };
        program.interface.inputs.iter().for_each(|input| interface.add_input(input, fields));
        interface.varyings.sort_by_key(|varying| (varying.group, varying.weighting.is_none()));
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

    fn add_input(&mut self, input: &Input, fields: &[Field]) {
        let weighting = match fields.iter().position(|field| field.slot == input.slot) {
            Some(index) => {
                let how = fields[index].interpolation;
                let weighting = (how != Interpolation::Flat)
                    .then_some(Weighting { sampling: input.sampling, perspective: how == Interpolation::Perspective });
                let register = input.register.0 as usize;
                self.varyings.push(Varying { group: 1 + index / 4, word: index as u32 % 4, register, weighting });
                weighting
            }
            None => {
                self.built_ins.push(*input);
                matches!(input.slot, Slot::PointCoord(_)).then_some(Weighting::LINEAR)
            }
        };
        self.weightings.extend(weighting.filter(|weighting| !self.weightings.contains(weighting)));
        self.reads_depth |= matches!(input.slot, Slot::FragCoord(2 | 3));
        self.reads_facing |= input.slot == Slot::FrontFacing;
        self.observes_coverage |= input.slot == Slot::SampleMask || input.sampling == Sampling::Centroid;
    }
}
