//! Random correct programs are clean, and are not once they lose a barrier that they need.

use super::checked;
use super::rig::{Program, Rig, Scope, barrier};
use crate::common::*;
use std::ops::Range;
use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stage};

/// Steps, with a barrier before each that conflicts with one since the last barrier. So each barrier is needed.
struct Plan<Step>(Vec<Option<Step>>);

impl<Step> Plan<Step> {
    fn new(steps: impl Iterator<Item = Step>, conflict: impl Fn(&Step, &Step) -> bool) -> Plan<Step> {
        let mut plan: Vec<Option<Step>> = Vec::new();
        for step in steps {
            if plan.iter().rev().map_while(Option::as_ref).any(|earlier| conflict(earlier, &step)) {
                plan.push(None);
            }
            plan.push(Some(step));
        }
        Plan(plan)
    }

    fn barriers(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&index| self.0[index].is_none()).collect()
    }

    /// `None` stands for a barrier.
    fn without(&self, removed: Option<usize>) -> impl Iterator<Item = Option<&Step>> {
        self.0.iter().enumerate().filter(move |(index, _)| Some(*index) != removed).map(|(_, step)| step.as_ref())
    }
}

#[derive(Clone, Copy, Debug)]
enum Toucher {
    Transfer,
    Dispatch,
    DispatchByAddress,
    Vertices,
    Pixels,
}

/// A command that reads or writes some words of `Rig::b`.
#[derive(Debug)]
struct Touch {
    toucher: Toucher,
    words: Range<u32>,
    writes: bool,
}

impl Touch {
    fn new(random: &mut fastrand::Rng) -> Touch {
        use Toucher::*;
        let (toucher, first) =
            (random.choice([Transfer, Dispatch, DispatchByAddress, Vertices, Pixels]), random.u32(..48));
        Touch { toucher: toucher.unwrap(), words: first..first + random.u32(1..20), writes: random.bool() }
    }

    fn conflicts(&self, other: &Touch) -> bool {
        (self.writes || other.writes) && self.words.start < other.words.end && other.words.start < self.words.end
    }

    /// What it reads goes to places of its own, and it writes values of its own.
    fn record(&self, rig: &Rig, commands: &Commands, number: u32) {
        let (first, count) = (self.words.start, self.words.len() as u32);
        let [offset, size, own] = [first, count, 32 * number].map(|words| 4 * u64::from(words));
        let memory = if matches!(self.toucher, Toucher::DispatchByAddress) { "pointer.words" } else { "b" };
        let access = match self.writes {
            true => format!("{memory}[first + n] = number + 1"),
            false => format!("a[32 * number + n] = {memory}[first + n]"),
        };
        // The numbers are pushed after the address, so that there are few different shaders.
        let each = |index: &str, step: u32| format!("for (uint n = {index}; n < count; n += {step}) {access};");
        let (dispatch, vertices, pixels) = (each("g", 256), each("i", 3), each("i", 256));
        let program = match self.toucher {
            Toucher::Transfer if self.writes => return commands.fill_buffer(rig.b.handle, offset, size, 0),
            Toucher::Transfer => {
                let region = vk::BufferCopy { src_offset: offset, dst_offset: own, size };
                return commands.copy_buffer(rig.b.handle, rig.a.handle, &[region]);
            }
            Toucher::Dispatch | Toucher::DispatchByAddress => Program::Compute(&dispatch),
            Toucher::Vertices => Program::Vertex(&vertices),
            Toucher::Pixels => Program::Fragment(&pixels),
        };
        rig.record_with_numbers(commands, program, [first, count, number]);
    }
}

#[test]
fn a_barrier_that_is_taken_from_between_random_commands_is_missed() {
    const ALL: Scope =
        (Stage::ALL_COMMANDS, Access::from_raw(Access::MEMORY_READ.as_raw() | Access::MEMORY_WRITE.as_raw()));
    checked(|checked| {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let plan = Plan::new((0..12).map(|_| Touch::new(&mut random)), Touch::conflicts);
            let removed = random.choice(plan.barriers()).unwrap();
            checked.twins(&format!("seed {seed}"), ["missing_barrier", "VkBuffer"], |rig, is_faulty| {
                rig.gpu.run(|commands| {
                    for (number, step) in (0..).zip(plan.without(is_faulty.then_some(removed))) {
                        match step {
                            Some(touch) => touch.record(rig, commands, number),
                            None => barrier(commands, ALL, ALL),
                        }
                    }
                })
            });
        }
    });
}

/// A statement in which some invocations each read or write another word of `s`.
struct Statement {
    invocations: Range<u32>,
    /// Invocation `i` has word `(factor * i + offset) % 128`.
    factor: u32,
    offset: u32,
    writes: bool,
}

impl Statement {
    fn new(random: &mut fastrand::Rng) -> Statement {
        let first = random.u32(..120);
        let (invocations, factor) = (first..random.u32(first + 1..=128), random.choice([1, 1, 3, 127]).unwrap());
        Statement { invocations, factor, offset: random.choice([0, 0, 1, 64]).unwrap(), writes: random.bool() }
    }

    fn conflicts(&self, other: &Statement) -> bool {
        let word = |it: &Statement, invocation: u32| (it.factor * invocation + it.offset) % 128;
        let meets = |own| other.invocations.clone().any(|its| its != own && word(other, its) == word(self, own));
        (self.writes || other.writes) && self.invocations.clone().any(meets)
    }

    fn glsl(&self, number: usize) -> String {
        let Statement { invocations: Range { start, end }, factor, offset, writes } = self;
        let word = format!("s[({factor} * i + {offset}) % 128]");
        let access = if *writes { format!("{word} = {number} + 1") } else { format!("sum += {word}") };
        format!("if (i >= {start} && i < {end}) {access};\n")
    }
}

#[test]
fn a_barrier_that_is_taken_from_a_random_shader_is_missed() {
    checked(|checked| {
        for seed in 0..16 {
            let mut random = fastrand::Rng::with_seed(seed);
            let plan = Plan::new((0..14).map(|_| Statement::new(&mut random)), Statement::conflicts);
            let removed = random.choice(plan.barriers()).unwrap();
            checked.twins(&format!("seed {seed}"), ["race", "workgroup variable"], |rig, is_faulty| {
                let steps = plan.without(is_faulty.then_some(removed)).enumerate();
                let body = steps.map(|(number, step)| step.map_or("barrier();\n".into(), |step| step.glsl(number)));
                rig.run(Program::Compute(&format!(
                    "uint sum = 0; s[i] = 0; barrier(); {} b[g] = sum;",
                    String::from_iter(body)
                )));
            });
        }
    });
}
