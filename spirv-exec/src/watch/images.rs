//! The accesses to images and acceleration structures.

use super::steps::{Watch, instruction_word, live_lanes};
use super::stretch::{STORE, Stretch, Stretches, taint_of_whole};
use super::taints::Taint;
use crate::code::Operand;
use crate::interpreter::{Context, Texels};
use crate::ir::{Effect, ImageAccess, ImageKind, Op, atomic, image, proceed};
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{Memory, OutputTarget, Usage, Use};
use simd::{Lanes, set_bits};
use texel::Numeric;

const SAMPLE: Usage = Usage::read("sample", Stages::NONE, Access::SHADER_SAMPLED_READ);
/// A fetch, or a read of a storage image or of an input attachment.
const READ: Usage = Usage::read(
    "image read",
    Stages::NONE,
    Access::from_raw(
        Access::SHADER_SAMPLED_READ.as_raw()
            | Access::SHADER_STORAGE_READ.as_raw()
            | Access::INPUT_ATTACHMENT_READ.as_raw(),
    ),
);
const TRACE: Usage = Usage::read("trace", Stages::NONE, Access::ACCELERATION_STRUCTURE_READ_KHR);

/// Where the lanes of an atomic on an image are.
pub fn by_texel<'a>(context: &Context<'a, '_>, address: &[Operand], mut lanes: u64) -> Stretches<'a> {
    let (frame, mut stretches) = (&context.frame, Stretches::new());
    while let Some(leader) = set_bits(lanes).next() {
        let view = context.resources.view(frame.word(address[atomic::HANDLE], leader));
        let (group, memory) = (frame.agreeing(context.level, address[atomic::HANDLE], lanes), view.memory());
        let offsets = Lanes::from_fn(|lane| {
            let coordinates = [0, 1, 2].map(|axis| frame.word(address[atomic::COORDINATES + axis], lane));
            let texel = view.texel(coordinates, frame.word(address[atomic::SAMPLE], lane));
            texel.map_or(u32::MAX, |texel| texel.as_ptr().addr().wrapping_sub(memory.as_ptr().addr()) as u32)
        });
        stretches.push(Stretch { memory, class: Some(Memory::Device), offsets, lanes: group });
        lanes &= !group;
    }
    stretches
}

/// Whether a lane of an image write stores what its texel will hold once the lanes before it have stored.
fn changes_nothing(
    context: &mut Context,
    access: ImageAccess,
    arguments: &[Operand],
    texels: (&Stretch, usize),
    lane: usize,
) -> bool {
    let (stretch, bytes) = texels;
    if let Some(twin) = stretch.twin_of(lane) {
        let mut words = arguments.iter().skip(image::TEXEL).take(4);
        return words.all(|&word| context.frame.word(word, lane) == context.frame.word(word, twin));
    }
    let (texel, [mut before, mut after]) =
        (stretch.memory.slice(stretch.offsets.0[lane] as usize, bytes), [[0; 32]; 2]);
    texel.read_bytes(0, &mut before);
    let active = std::mem::replace(&mut context.active, 1 << lane);
    let outcome = context.perform(Op::Effect(Effect::Image(access)), arguments, &[]);
    context.active = active;
    texel.read_bytes(0, &mut after);
    texel.write_bytes(0, &before);
    outcome.is_ok() && before == after
}

impl Watch<'_> {
    /// Gives the taint of the results.
    pub fn image(&mut self, context: &mut Context, access: ImageAccess, arguments: &[Operand]) -> Taint {
        let (mut taint, usage, count) = match access.kind {
            ImageKind::Write => {
                let (address, texel) = arguments.split_at(image::TEXEL.min(arguments.len()));
                self.consume(context, address, Use::Address);
                let view = context
                    .resources
                    .view(context.frame.word(address[image::VIEW], context.active.trailing_zeros() as usize));
                for (channel, _) in texel.iter().zip(view.format().bits).filter(|&(_, bits)| bits != 0) {
                    self.consume(context, &[*channel], Use::Store);
                    // Other formats keep a NaN, which is then followed further.
                    if matches!(view.format().numeric, Numeric::Unorm | Numeric::Snorm) && self.state.has_made_nans() {
                        let actor = self.actor(instruction_word(context), live_lanes(context));
                        self.state.check_for_nans(&actor, &context.frame.broadcast(*channel), OutputTarget::Image);
                    }
                }
                (Taint::default(), Usage { name: "image write", ..STORE }, 1)
            }
            _ if access.asks_residency => return self.taints.of_any(arguments),
            ImageKind::Size | ImageKind::QueryLod => return self.taints.of_any(arguments),
            // A coordinate does no harm unless the result is used.
            ImageKind::Read => (self.taints.of_any(arguments), READ, 1),
            ImageKind::Sample => (self.taints.of_any(arguments), SAMPLE, 1),
            ImageKind::Gather(_) => (self.taints.of_any(arguments), SAMPLE, 4),
        };
        let mut lanes = live_lanes(context);
        while lanes != 0 {
            let agreeing = |position: usize, lanes| context.frame.agreeing(context.level, arguments[position], lanes);
            let group = agreeing(image::SAMPLER, agreeing(image::VIEW, lanes));
            lanes &= !group;
            let Some(Texels { memory, bytes, offsets }) = context.find_texels(group, access, arguments) else {
                continue;
            };
            for offsets in &offsets[..count] {
                let offsets = Lanes::from_fn(|lane| offsets.0[lane].wrapping_sub(1));
                let stretch = Stretch { memory, class: Some(Memory::Device), offsets, lanes: group };
                let Some(touch) = self.access(context, usage, &stretch, bytes) else { continue };
                if usage.writes {
                    self.state.write(&touch, &mut |lane| {
                        changes_nothing(context, access, arguments, (&stretch, bytes), lane)
                    });
                } else if let Some(unwritten) = self.state.read(&touch) {
                    taint = taint.or(taint_of_whole(&unwritten, 0, bytes));
                }
            }
        }
        taint
    }

    /// `ray` starts with the words of a ray. The first word of its top-level structure stands for all of that.
    pub fn read_tree(&mut self, context: &mut Context, ray: &[Operand]) {
        let ray = &ray[..rays::Ray::<()>::WORDS];
        self.consume(context, ray, Use::Address);
        let mut lanes = live_lanes(context);
        while let Some(leader) = set_bits(lanes).next() {
            lanes &= !context.frame.agreeing(context.level, ray[0], lanes);
            let memory = match context.frame.pair(ray, leader) {
                name if (name >> 32) as u32 == proceed::BY_DESCRIPTOR => context.resources.buffer(name as u32),
                address => context.resources.tree(address).unwrap_or_default(),
            };
            let stretch = Stretch { memory, class: Some(Memory::Device), offsets: Lanes::ZERO, lanes: 1 << leader };
            if let Some(read) = self.access(context, TRACE, &stretch, size_of::<u32>()) {
                self.state.read(&read);
            }
        }
    }
}
