//! Loads and stores of buffers, workgroup memory, device addresses and tables.

use super::Translator;
use super::kernels::Call;
use super::memory::{Located, Request, Source};
use super::values::Held;
use crate::ir::{Access, Effect, IoTableKind, NONE, Op, Value};
use crate::native::layout::Extra;
use machine::{Class, Condition, Load, Reg, ScalarOp, VectorOp};
use smallvec::SmallVec;

/// How many later nodes are searched for loads to join.
const LOOKAHEAD: usize = 128;
/// The most that one lane reads at once.
const GROUP_BYTES: i64 = 16;

const CACHE_LINE: usize = 64;
/// In bytes: far enough to reach the next workgroup's share of a matrix.
const PREFETCH_DISTANCE: usize = 16 << 10;

/// Loads of neighbouring bytes, which one read serves.
struct Group {
    members: SmallVec<[(Value, Access); 4]>,
    /// The constant offset of the first byte.
    start: u32,
    bytes: u32,
}

type Results = SmallVec<[Held; 4]>;

fn extra(source: Source) -> Extra {
    if let Source::Cached(reach) = source { Extra::Refresh(reach) } else { Extra::Nothing }
}

impl Translator<'_> {
    /// A load, and the later ones that can be done with it.
    fn group(&self, value: Value, access: Access, later: &[Value]) -> Group {
        let mut group = Group {
            members: [(value, access)][..].into(),
            start: access.offset,
            bytes: (access.bytes * access.count).into(),
        };
        let address = self.function.arguments(value);
        let mut patterns = address.iter().map(|&term| self.shapes.pattern(term));
        let step =
            patterns.try_fold(0u32, |sum, pattern| Some(sum.wrapping_add(pattern?[1].wrapping_sub(pattern?[0]))));
        // Those are one instruction each as they are.
        if self.shapes.is_flat(value) || step == Some(access.bytes.into()) && !access.physical {
            return group;
        }
        for &other in later.iter().take(LOOKAHEAD) {
            let own = match self.function.node(other).op {
                Op::Effect(Effect::Load(own))
                    if self.function.arguments(other) == address && own.physical == access.physical =>
                {
                    own
                }
                Op::Effect(effect)
                    if effect.is_observable() && !matches!(effect, Effect::Check(_) | Effect::PrivateStore(_)) =>
                {
                    break;
                }
                _ => continue,
            };
            let distance = i64::from(own.offset.wrapping_sub(group.start).cast_signed());
            let (start, end) = (distance.min(0), (distance + i64::from(own.bytes * own.count)).max(group.bytes.into()));
            let is_aligned = own.bytes == access.bytes && distance % i64::from(own.bytes) == 0;
            if is_aligned && end - start <= GROUP_BYTES && self.held[other.index() * self.parts] == Held::NOTHING {
                (group.start, group.bytes) = (group.start.wrapping_add(start as u32), (end - start) as u32);
                group.members.push((other, own));
            }
        }
        group
    }

    /// Has `fast` do an access, unless its checks send it to `slow`. Each gives the same results in the same forms.
    fn either(
        &mut self,
        check: impl FnOnce(&mut Self, machine::Label) -> Located,
        fast: impl FnOnce(&mut Self, Located) -> Results,
        slow: impl FnOnce(&mut Self) -> Results,
    ) -> Results {
        let (otherwise, done) = (self.builder.label(), self.builder.label());
        let located = check(self, otherwise);
        if !self.builder.is_used(otherwise) {
            return fast(self, located);
        }
        let onward = self.builder.start_cold(otherwise);
        let mut variables = slow(self);
        for held in &mut variables {
            // A flat word is held in both forms, of which the one that is not used is dropped.
            let vector = if held.scalar == Reg::NONE {
                held.vector
            } else {
                self.builder.vector(VectorOp::Broadcast, &[held.scalar])
            };
            held.scalar = if held.scalar == Reg::NONE { Reg::NONE } else { self.builder.copy(held.scalar) };
            held.vector = self.builder.variable(Class::Vector);
            self.builder.assign(held.vector, vector);
        }
        self.builder.jump(done);
        self.builder.end_aside(onward);
        for (variables, values) in variables.iter().zip(fast(self, located)) {
            variables
                .registers()
                .zip(values.registers())
                .for_each(|(variable, value)| self.builder.assign(variable, value));
        }
        self.builder.bind(done);
        variables
    }

    pub(super) fn load(&mut self, value: Value, access: Access, later: &[Value]) {
        let address = self.function.arguments(value);
        if self.held[value.index() * self.parts] != Held::NOTHING {
            return;
        }
        let Some(source) = self.source(access.physical, address[0]) else { return self.suspend_for_kernel(value) };
        let group = self.group(value, access, later);
        let bytes = if group.bytes > 2 { group.bytes.next_multiple_of(4) } else { group.bytes };
        for part in self.parts_of(value) {
            let (lanes, is_uniform) = (self.active[part], self.is_uniform(value));
            let call = Call { part: (!is_uniform).then_some(part), lanes, extra: extra(source) };
            let results = self.either(
                |this, otherwise| {
                    this.locate(
                        source,
                        access,
                        address,
                        Request { part, lanes, constant: group.start, bytes, otherwise },
                    )
                },
                |this, located| this.read_group(&group, located, bytes),
                |this| group.members.iter().flat_map(|&(member, _)| this.call_kernel(member, call)).collect(),
            );
            let values = group
                .members
                .iter()
                .flat_map(|&(member, own)| (0..own.count.into()).map(move |index| member.result(index)));
            values.zip(results).for_each(|(value, held)| self.hold(value, part, held));
        }
    }

    fn read_group(&mut self, group: &Group, located: Located, bytes: u32) -> Results {
        let (first, access) = group.members[0];
        if self.shapes.is_flat(first) {
            return (0..access.count.into())
                .map(|index: usize| self.read_flat(located, 4 * index, access.bytes))
                .collect();
        }
        // A strip takes only its share of each stretch that a workgroup walks through, which defeats the CPU's prefetcher.
        let in_loop = self.function.blocks[self.block as usize].innermost_loop != NONE;
        if let (Some(pattern), true) = (located.pattern, in_loop && !located.memory.is_owned) {
            let lines = pattern.into_iter().max().unwrap_or(0) as usize / CACHE_LINE + 1;
            for line in (0..lines).filter(|_| lines <= 2) {
                self.builder.prefetch(located.address.plus(PREFETCH_DISTANCE + line * CACHE_LINE));
            }
        }
        let is_by_quads = located.pattern.is_none() && bytes == 4 && self.shapes.quads_agree(first);
        let words =
            if is_by_quads { [self.read_by_quads(located.address)][..].into() } else { self.read(located, bytes) };
        let mut results = Results::new();
        for &(_, own) in &group.members {
            let skip = own.offset.wrapping_sub(group.start);
            for &word in &words[skip as usize / 4..][..own.count.into()] {
                let (shift, is_last) = (8 * (skip % 4), (skip % 4 + u32::from(own.bytes)) == bytes.min(4));
                let shifted = self.builder.vector(VectorOp::RightBy(shift as u8), &[word]);
                let kept = if is_last { u32::MAX } else { (1 << (8 * own.bytes)) - 1 };
                results.push(Held::vector(self.builder.vector_with(VectorOp::And, shifted, kept)));
            }
        }
        results
    }

    fn read_flat(&mut self, located: Located, skip: usize, bytes: u8) -> Held {
        let address = located.address.plus(skip);
        let scalar = self.builder.load(Load::Scalar(bytes), address);
        let vector = if bytes == 4 {
            self.builder.load(Load::Splat, address)
        } else {
            self.builder.vector(VectorOp::Broadcast, &[scalar])
        };
        Held { scalar, vector, ..Held::NOTHING }
    }

    /// Runs `work` for each part that has some of `lanes`.
    pub(super) fn for_busy_parts(&mut self, lanes: &[Reg], mut work: impl FnMut(&mut Self, usize)) {
        for (part, &mask) in lanes.iter().enumerate() {
            let idle = self.builder.label();
            if self.parts > 1 || mask != self.active[part] {
                self.builder.branch(Condition::AnyInBoth, [mask, mask], false, idle);
            }
            work(self, part);
            if self.builder.is_used(idle) {
                self.builder.bind(idle);
            }
        }
    }

    /// The part's first lane among `lanes`, which must not be empty.
    pub(super) fn first_lane(&mut self, lanes: Reg) -> Reg {
        let bits = self.builder.vector(VectorOp::BitsOfMask, &[lanes]);
        self.builder.scalar(ScalarOp::TrailingZeros, &[bits])
    }

    /// The next effect stores the two words after those of this store, so one write for each lane can do both.
    fn is_continued(&self, value: Value, access: Access, later: &[Value]) -> bool {
        let address = |store: Value| &self.function.arguments(store)[..access.address_arguments()];
        let rest = Op::Effect(Effect::Store(Access { offset: access.offset.wrapping_add(8), ..access }));
        let next = later.iter().take(LOOKAHEAD).find(|&&other| !matches!(self.function.node(other).op, Op::Alu(_)));
        access.count == 2
            && next.is_some_and(|&next| self.function.node(next).op == rest && address(next) == address(value))
    }

    pub(super) fn store(&mut self, value: Value, mut access: Access, later: &[Value]) {
        let (address, own_words) = self.function.arguments(value).split_at(access.address_arguments());
        let Some(source) = self.source(access.physical, address[0]) else { return self.suspend_for_kernel(value) };
        self.linkage.stored_handles.extend(self.constant_of(address[0]).filter(|_| !access.physical));

        let (mut words, earlier) = (SmallVec::<[Value; 4]>::from_slice(own_words), self.postponed_store.take());
        if let Some(earlier) = earlier {
            words.insert_from_slice(0, &self.function.arguments(earlier)[address.len()..]);
            (access.offset, access.count) = (access.offset.wrapping_sub(8), 4);
        } else if matches!(source, Source::Handle(_)) && self.is_continued(value, access, later) {
            self.postponed_store = Some(value);
            return;
        }
        let (writing, bytes) = (self.writing_lanes(), u32::from(access.bytes * access.count));
        let is_in_workgroup = matches!(source, Source::Handle(memory) if memory.is_owned);
        let skipped = (self.is_tentative && !is_in_workgroup).then(|| {
            let (tests, skipped) = ([self.builder.early_flush(), self.builder.immediate(0u32)], self.builder.label());
            self.builder.branch(Condition::Equal, tests, false, skipped);
            skipped
        });
        self.for_busy_parts(&writing, |this, part| {
            let lanes = writing[part];
            this.either(
                |this, otherwise| {
                    this.locate(
                        source,
                        access,
                        address,
                        Request { part, lanes, constant: access.offset, bytes, otherwise },
                    )
                },
                |this, located| this.write_values(located, lanes, access.bytes, &words, part),
                |this| {
                    let call = Call { part: Some(part), lanes, extra: extra(source) };
                    earlier.into_iter().chain([value]).flat_map(|store| this.call_kernel(store, call)).collect()
                },
            );
        });
        skipped.into_iter().for_each(|label| self.builder.bind(label));
    }

    fn write_values(&mut self, located: Located, lanes: Reg, bytes: u8, words: &[Value], part: usize) -> Results {
        let vectors: SmallVec<[Reg; 4]> = words.iter().map(|&word| self.vector(word, part)).collect();
        self.write(located, lanes, bytes, &vectors);
        Results::new()
    }

    pub(super) fn load_table(&mut self, value: Value, kind: IoTableKind) {
        let arguments = self.function.arguments(value);
        for part in 0..self.parts {
            let lanes = self.active[part];
            let results = self.either(
                |this, otherwise| {
                    this.locate_in_table(
                        kind,
                        [arguments[0], arguments[1]],
                        Request { part, lanes, constant: 0, bytes: 4, otherwise },
                    )
                },
                |this, located| this.read(located, 4).into_iter().map(Held::vector).collect(),
                |this| this.call_kernel(value, Call { part: Some(part), lanes, extra: Extra::Nothing }),
            );
            self.hold(value, part, results[0]);
        }
    }

    pub(super) fn store_table(&mut self, value: Value, kind: IoTableKind) {
        let (arguments, active) = (self.function.arguments(value), self.active.clone());
        self.for_busy_parts(&active, |this, part| {
            let lanes = active[part];
            this.either(
                |this, otherwise| {
                    this.locate_in_table(
                        kind,
                        [arguments[0], arguments[1]],
                        Request { part, lanes, constant: 0, bytes: 4, otherwise },
                    )
                },
                |this, located| this.write_values(located, lanes, 4, &arguments[2..], part),
                |this| this.call_kernel(value, Call { part: Some(part), lanes, extra: Extra::Nothing }),
            );
        });
    }
}
