//! One `OpTraceRayKHR` of a wave up to its hits: the traversal, with its any-hit and intersection shaders.
//!
//! Those shaders can neither trace nor call a callable shader, so they run in plain nested calls.

use super::levels::{Inputs, Levels, copy_lanes, lanes_where};
use super::tables::{Records, Table, Tables};
use crate::command::trace::HIT_ATTRIBUTE_WORDS;
use rays::{Hit, HitKind, Progress, flags};
use simd::{Lanes, WAVE, set_bits};
use spirv_exec::{Fault, Program, Stage, Variable, Verdict, Wave, mailbox};

/// `HitKindFrontFacingTriangleKHR`. That of the back is one more.
const FRONT_FACING: u32 = 0xfe;

/// What a hit shader gets besides the words of its hit.
#[derive(Default)]
pub struct Attributes {
    pub kind: Lanes,
    words: [Lanes; HIT_ATTRIBUTE_WORDS],
}

impl Attributes {
    /// Fills in the lanes whose hit is a triangle.
    pub fn take_from_triangles(&mut self, hit: &Hit<Lanes>) {
        for lane in 0..WAVE {
            let face = hit.kind.0[lane].wrapping_sub(HitKind::Front as u32);
            let choose = |new: u32, old: &mut u32| *old = if face < 2 { new } else { *old };
            choose(FRONT_FACING.wrapping_add(face), &mut self.kind.0[lane]);
            choose(hit.barycentrics[0].0[lane], &mut self.words[0].0[lane]);
            choose(hit.barycentrics[1].0[lane], &mut self.words[1].0[lane]);
        }
    }

    pub fn give_to(&self, wave: &mut Wave) {
        let variable = wave.program().interface.hit_attributes;
        copy_lanes(&mut wave.private_memory()[variable.registers()], &self.words, u64::MAX);
    }
}

/// The rays of a call, and what is known of them so far.
#[derive(Default)]
pub struct Trace<'a> {
    pub wave: rays::Wave,
    /// The `SBT Offset` and `SBT Stride`.
    pub record_terms: [Lanes; 2],
    /// Of the candidates, and at last of the shaders that end the call.
    pub records: Records<'a>,
    /// Those of the committed hits, where they were reported.
    pub attributes: Attributes,
    candidate_attributes: Attributes,
}

impl<'a> Trace<'a> {
    /// Finds the hit groups of the candidates, or of the committed hits. Returns the lanes whose record is bad.
    pub fn look_up_hits(&mut self, tables: &Tables<'a>, of_candidates: bool, lanes: u64, caller: &Wave) -> u64 {
        let hit = if of_candidates { &self.wave.candidates } else { &self.wave.committed };
        let [offset, stride] = &self.record_terms;
        let index = |lane: usize| {
            u64::from(hit.record_offset.0[lane] + offset.0[lane])
                + u64::from(hit.geometry.0[lane]) * u64::from(stride.0[lane])
        };
        tables.look_up(Table::Hit, lanes, index, &mut self.records, &|| caller.describe_call())
    }

    fn candidate_inputs(&self) -> Inputs<'_> {
        let (wave, hit_kind) = (&self.wave, &self.candidate_attributes.kind);
        Inputs { ray: &wave.rays, hit: &wave.candidates, hit_kind, record: &self.records.addresses }
    }
}

/// A trace in progress.
pub struct Tracer<'a, 'b> {
    pub trace: &'b mut Trace<'a>,
    pub levels: &'b mut Levels<'a>,
    pub tables: &'b Tables<'a>,
    /// The level of the shader that traces, and its payload.
    pub caller: usize,
    pub payload: Variable,
    /// What the pipeline adds to the rays' own, which shaders must not see.
    pub pipeline_flags: u32,
    /// The lanes that have committed a hit.
    pub hits: u64,
    /// Those that a shader or their first hit has ended.
    pub ended: u64,
}

impl<'a> Tracer<'a, '_> {
    /// Returns the lanes that hit.
    pub fn run(mut self, lanes: u64) -> Result<u64, Fault> {
        let mut paused = self.traverse([lanes, 0])?;
        while paused != 0 {
            let sound = paused & !self.trace.look_up_hits(self.tables, true, paused, self.levels.wave(self.caller));
            let kinds = &self.trace.wave.candidates.kind;
            let mut boxes = lanes_where(sound, |lane| kinds.0[lane] >= HitKind::Box as u32);
            self.trace.candidate_attributes.take_from_triangles(&self.trace.wave.candidates);
            self.confirm(self.caller + 1, sound & !boxes, 0)?;
            while let Some((program, lanes)) = self.trace.records.take_alike(Stage::Intersection, &mut boxes) {
                self.intersect(program, lanes)?;
            }
            paused = self.traverse([0, paused & !self.ended])?;
        }
        Ok(self.hits)
    }

    /// Returns the lanes that have stopped at a candidate.
    fn traverse(&mut self, lanes: [u64; 2]) -> Result<u64, Fault> {
        let wave = &mut self.trace.wave;
        let given = wave.rays.flags;
        wave.rays.flags.0.iter_mut().for_each(|flags| *flags |= self.pipeline_flags);
        let Progress { paused, committed } = self.levels.wave(self.caller).traverse(wave, lanes)?;
        wave.rays.flags = given;
        self.hits |= committed;
        Ok(paused)
    }

    /// Commits the candidates that are opaque, or that their any-hit shaders accept. Returns those.
    fn confirm(&mut self, level: usize, lanes: u64, opaque: u64) -> Result<u64, Fault> {
        let (mut accepted, mut waiting) = (lanes, lanes & !opaque);
        while let Some((program, lanes)) = self.trace.records.take_alike(Stage::AnyHit, &mut waiting) {
            let wave = self.levels.enter(level, program, &self.trace.candidate_inputs())?;
            wave.private_memory()[mailbox::VERDICT] = Lanes::splat(Verdict::Accept as u32);
            self.trace.candidate_attributes.give_to(wave);
            self.levels.pass_in([self.caller, level], self.payload);
            self.levels.wave(level).start(lanes)?;
            self.levels.pass_out([self.caller, level], self.payload, lanes);
            let verdicts = &self.levels.wave(level).private_memory()[mailbox::VERDICT];
            accepted &= !lanes_where(lanes, |lane| verdicts.0[lane] == Verdict::Ignore as u32);
            self.ended |= lanes_where(lanes, |lane| verdicts.0[lane] == Verdict::Terminate as u32);
        }
        self.commit(accepted);
        Ok(accepted)
    }

    fn commit(&mut self, lanes: u64) {
        if lanes == 0 {
            return;
        }
        let Trace { wave: rays::Wave { rays, candidates, committed }, attributes, candidate_attributes: new, .. } =
            self.trace;
        let to = committed.words_mut().into_iter().chain([&mut rays.t_max, &mut attributes.kind]);
        let from = candidates.words().into_iter().chain([&candidates.t, &new.kind]);
        copy_lanes(to.chain(&mut attributes.words), from.chain(&new.words), lanes);
        self.hits |= lanes;
        self.ended |= lanes_where(lanes, |lane| rays.flags.0[lane] & flags::TERMINATE_ON_FIRST_HIT != 0);
    }

    /// Runs an intersection shader, and answers its reports.
    fn intersect(&mut self, program: &'a Program, lanes: u64) -> Result<(), Fault> {
        let level = self.caller + 1;
        let wave = self.levels.enter(level, program, &self.trace.candidate_inputs())?;
        wave.private_memory()[mailbox::T_MAX] = self.trace.wave.rays.t_max;
        let mut report = wave.start(lanes)?;
        while let Some((call, lanes)) = report {
            let memory = self.levels.wave(level).private_memory();
            let Trace { wave: rays::Wave { rays, candidates, .. }, candidate_attributes: attributes, .. } = self.trace;
            let (t, float) = (&memory[mailbox::HIT_T], |words: &Lanes, lane: usize| f32::from_bits(words.0[lane]));
            let inside = lanes_where(lanes, |lane| {
                (float(&rays.t_min, lane)..=float(&rays.t_max, lane)).contains(&float(t, lane))
            });
            let opaque = lanes_where(inside, |lane| candidates.kind.0[lane] == HitKind::OpaqueBox as u32);
            let to = [&mut candidates.t, &mut attributes.kind].into_iter().chain(&mut attributes.words);
            copy_lanes(to, [t, &memory[mailbox::HIT_KIND]].into_iter().chain(&memory[call.data.registers()]), inside);

            let accepted = self.confirm(level + 1, inside, opaque)?;
            let wave = self.levels.wave(level);
            let memory = wave.private_memory();
            memory[mailbox::T_MAX] = self.trace.wave.rays.t_max;
            for lane in set_bits(lanes) {
                memory[mailbox::VERDICT].0[lane] = match (accepted >> lane & 1, self.ended >> lane & 1) {
                    (0, _) => Verdict::Ignore,
                    (_, 0) => Verdict::Accept,
                    _ => Verdict::Terminate,
                } as u32;
            }
            report = wave.resume()?;
        }
        Ok(())
    }
}
