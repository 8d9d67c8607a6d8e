//! Follows unwritten values through the variables that stay in memory.

use super::steps::{Watch, instruction_word};
use super::taints::Taint;
use crate::calls::{Call, CallKind, mailbox};
use crate::code::Operand;
use crate::interpreter::Context;
use crate::ir::Private;
use checker::Use;
use simd::set_bits;

fn register_of(context: &Context, word: u32) -> Operand {
    Operand::vector(context.code.frame.first_private + word)
}

/// Calls `visit` with each word of a variable that active lanes address, and those lanes.
fn for_words(context: &Context, variable: Private, offsets: Operand, mut visit: impl FnMut(Operand, u64)) {
    let mut lanes = context.active;
    while let Some(leader) = set_bits(lanes).next() {
        let (word, group) =
            (context.frame.word(offsets, leader) / 4, context.frame.agreeing(context.level, offsets, lanes));
        if word < variable.words {
            visit(register_of(context, variable.first + word), group);
        }
        lanes &= !group;
    }
}

impl Watch<'_> {
    pub fn declare(&mut self, context: &Context, variable: Private) {
        let taint = Taint::whole(context.active, self.state.origin_of_variable(self.shader, instruction_word(context)));
        for word in (0..variable.words).map(|word| register_of(context, variable.first + word)) {
            self.taints.set(word, taint.or(self.taints.of(word).spread()));
        }
    }

    pub fn load_private(&mut self, context: &Context, variable: Private, offsets: Operand) -> Taint {
        let mut taint = self.consume(context, &[offsets], Use::Address);
        if !self.taints.has_clean_private_memory() {
            for_words(context, variable, offsets, |word, lanes| taint = taint.or(self.taints.of(word).within(lanes)));
        }
        taint
    }

    pub fn store_private(&mut self, context: &Context, variable: Private, arguments: &[Operand]) {
        self.consume(context, &arguments[..1], Use::Address);
        let taint = self.taints.of(arguments[1]);
        if !(self.taints.has_clean_private_memory() && taint.is_clean()) {
            for_words(context, variable, arguments[0], |word, lanes| {
                self.taints.set(word, taint.within(lanes).or(self.taints.of(word).within(!lanes)))
            });
        }
    }

    /// Nothing is followed into another shader, so whatever comes back counts as written.
    pub fn call(&mut self, context: &mut Context, Call { kind, data }: Call) {
        if kind == CallKind::TraceRay {
            let ray: [_; mailbox::RECORD_OFFSET] =
                std::array::from_fn(|word| register_of(context, (mailbox::RAY + word) as u32));
            self.read_tree(context, &ray);
        }
        if !self.taints.has_clean_private_memory() {
            for word in (0..mailbox::WORDS).chain(data.registers()) {
                self.taints.set(register_of(context, word as u32), Taint::default());
            }
        }
    }
}
