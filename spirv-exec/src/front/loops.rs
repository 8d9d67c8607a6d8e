//! Loops. One is first unrolled, by lowering an iteration after another so long as constants decide every exit. If
//! that fails, the attempt is undone and the loop is lowered once, with a phi for each word that it may change.

use super::Lowering;
use super::control::{Call, CallCheckpoint, Carried};
use super::environment::Snapshot;
use super::values::{ValuesCheckpoint, Words};
use crate::error::{Result, require};
use crate::ir::{Checkpoint, Op, Value};

/// Nodes that unrolling one loop may make: more where it could spare a variable from being indexed in memory.
const UNROLLED_NODES: usize = 400;
const UNROLLED_NODES_INDEXING: usize = 4000;
const UNROLLED_ITERATIONS: usize = 64;

/// A loop that is being lowered: the blocks `header..=last` of its function.
pub struct Loop {
    pub header: usize,
    pub last: usize,
    /// The values of the header's `OpPhi`s: on entry while unrolling, and the loop's own phis once it is rolled.
    carried: Carried,
    form: Form,
}

enum Form {
    Unrolling(Attempt),
    /// Words of the environment, each with its phi.
    Rolled(Vec<(usize, Value)>),
}

/// An attempt to unroll, and the state to go back to if it fails.
struct Attempt {
    iterations: usize,
    most_nodes: usize,
    builder: Checkpoint,
    values: ValuesCheckpoint,
    variables: Snapshot,
    call: CallCheckpoint,
    bypasses: usize,
}

/// Where lowering goes after a block of a loop.
pub enum Progress {
    NextBlock,
    /// To the instructions of the header, which has been entered.
    FromHeader,
    Finished,
}

impl Lowering<'_> {
    /// The header must have been entered.
    pub fn start_loop(&mut self, call: &mut Call, header: usize, last: usize) -> Result<Loop> {
        self.spend(last - header)?;
        let blocks = &call.flow.blocks[header..=last];
        let phis = &self.module.instructions[blocks[0].phis.clone()];
        let mut carried = phis.iter().map(|phi| self.values.get(phi.result())).collect::<Result<Carried>>()?;
        let form = if blocks[0].stays_rolled.get() {
            self.open_rolled(call, header, last, &mut carried)?
        } else {
            let indexes = blocks.iter().any(|block| block.indexes_locals);
            let allowed = if indexes { UNROLLED_NODES_INDEXING } else { UNROLLED_NODES };
            Form::Unrolling(Attempt {
                iterations: 0,
                most_nodes: self.builder.function.nodes.len() + allowed,
                builder: self.builder.checkpoint(),
                values: self.values.checkpoint(),
                variables: self.environment.snapshot(),
                call: call.checkpoint(),
                bypasses: self.bypasses,
            })
        };
        Ok(Loop { header, last, carried, form })
    }

    /// Takes a loop on from `block`, which has been lowered or passed over.
    pub fn continue_loop(&mut self, call: &mut Call, the_loop: &mut Loop, block: usize) -> Result<Progress> {
        let (header, last) = (the_loop.header, the_loop.last);
        let attempt = match &mut the_loop.form {
            Form::Rolled(_) if block < last => return Ok(Progress::NextBlock),
            Form::Rolled(phis) => {
                self.close_rolled(call, header, phis, &the_loop.carried)?;
                return Ok(Progress::Finished);
            }
            Form::Unrolling(attempt) => attempt,
        };
        if let Some(progress) = self.continue_unrolling(call, attempt, header, last, block)? {
            return Ok(progress);
        }
        call.flow.blocks[header].stays_rolled.set(true);
        self.builder.roll_back(attempt.builder);
        self.values.roll_back(attempt.values);
        self.environment.restore(std::mem::take(&mut attempt.variables));
        call.roll_back(attempt.call, self.builder.current());
        self.bypasses = attempt.bypasses;
        self.spend(last - header)?;
        the_loop.form = self.open_rolled(call, header, last, &mut the_loop.carried)?;
        Ok(Progress::FromHeader)
    }

    /// `None` as soon as unrolling turns out not to work.
    fn continue_unrolling(
        &mut self,
        call: &mut Call,
        attempt: &mut Attempt,
        header: usize,
        last: usize,
        block: usize,
    ) -> Result<Option<Progress>> {
        if call.has_left(last) {
            // Unless all lanes have left together, the exit was not decided by a constant.
            if call.is_awaited(header..=last) {
                return Ok(None);
            }
        } else if self.builder.function.nodes.len() > attempt.most_nodes {
            return Ok(None);
        } else if block < last {
            return Ok(Some(Progress::NextBlock));
        }
        if !self.enter(call, header)? {
            call.commit(attempt.call);
            return Ok(Some(Progress::Finished));
        }
        attempt.iterations += 1;
        self.spend(last - header)?;
        Ok((attempt.iterations <= UNROLLED_ITERATIONS).then_some(Progress::FromHeader))
    }

    /// Starts the header, and replaces what is `carried` into it by phis.
    fn open_rolled(&mut self, call: &Call, header: usize, last: usize, carried: &mut Carried) -> Result<Form> {
        let stores = &call.flow.stores[call.flow.blocks[header].stores.start..call.flow.blocks[last].stores.end];
        let words = self.promoted_words(stores)?;
        self.builder.open_loop();
        let mut phis = Vec::with_capacity(words.len());
        for word in words {
            let phi = self.builder.pinned(Op::Phi, &[self.environment.get(word); 2]);
            self.environment.set(word, phi);
            phis.push((word, phi));
        }
        for definition in carried.iter_mut() {
            self.keep_headroom(self.values.words(*definition).len());
            let entering = self.values.words(*definition).iter();
            let words: Words = entering.map(|&word| self.builder.pinned(Op::Phi, &[word; 2])).collect();
            *definition = self.values.with_words(*definition, &words);
        }
        self.define_phis(call, header, carried)?;
        Ok(Form::Rolled(phis))
    }

    /// Gives the phis their values from the back edge.
    fn close_rolled(
        &mut self,
        call: &mut Call,
        header: usize,
        phis: &[(usize, Value)],
        carried: &Carried,
    ) -> Result<()> {
        let mut edges = call.take_edges(header);
        let back = edges.pop();
        let is_last = back.as_ref().is_none_or(|edge| edge.from == self.builder.current());
        require!(is_last && edges.is_empty(), "a loop's back edge comes from a switch");
        self.builder.close_loop(back.as_ref().map(|edge| edge.target));
        let Some(back) = back else { return Ok(()) };
        self.bypasses -= 1;
        for &(word, phi) in phis {
            self.builder.function.arguments_mut(phi)[1] = self.environment.get_in(&back.variables, word);
        }
        for (index, &definition) in carried.iter().enumerate() {
            for (position, &phi) in self.values.words(definition).iter().enumerate() {
                self.builder.function.arguments_mut(phi)[1] = self.carried_word(&back, index, position);
            }
        }
        Ok(())
    }
}
