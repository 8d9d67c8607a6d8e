//! Joins loads of neighbouring words, such as the components of a vector that the source reads one by one.

use crate::handle::Handle;
use crate::ir::{Access, Effect, Function, Op, PROLOGUE, Schedule, Value};
use crate::ops::Alu;
use smallvec::SmallVec;

/// How many earlier loads each one is compared with.
const REMEMBERED: usize = 8;
const MOST_WORDS: i64 = 4;

/// Loads that one access can serve.
struct Group {
    /// Where the first is in its block.
    position: usize,
    access: Access,
    members: SmallVec<[(Value, Access); 4]>,
}

/// One access that covers both.
fn union(first: Access, second: Access) -> Option<Access> {
    let distance = i64::from(second.offset.wrapping_sub(first.offset).cast_signed());
    let start = (distance / 4).min(0);
    let count = (distance / 4 + i64::from(second.count)).max(first.count.into()) - start;
    let fits = distance % 4 == 0 && count <= MOST_WORDS && first.physical == second.physical;
    fits.then(|| Access {
        offset: first.offset.wrapping_add(4u32.wrapping_mul(start as u32)),
        count: count as u8,
        ..first
    })
}

/// The lanes share an address or lie whole vectors apart. Single words that lie close together, as in workgroup
/// memory, load quicker one by one.
fn is_spaced(function: &Function, load: Value) -> bool {
    let constant = |value| if let Op::Constant(bits) = function.node(value).op { Some(bits) } else { None };
    let is_wide_stride = |&term: &Value| match (function.node(term).op, function.arguments(term)) {
        (Op::Alu(Alu::ShiftLeft), &[_, distance]) => constant(distance) > Some(2),
        (Op::Alu(Alu::IMul), &[_, factor]) => constant(factor) > Some(4),
        _ => false,
    };
    let address = function.arguments(load);
    let is_shared = constant(address[0]).is_some_and(|handle| Handle(handle).is_workgroup());
    function.node(load).block == PROLOGUE || !is_shared && address[1..].iter().any(is_wide_stride)
}

fn groups(function: &Function, nodes: &[Value]) -> Vec<Group> {
    let (mut groups, mut first_open) = (Vec::<Group>::new(), 0);
    for (position, &value) in nodes.iter().enumerate() {
        match function.node(value).op {
            Op::Effect(Effect::Load(access))
                if access.bytes == 4 && (access.physical || is_spaced(function, value)) =>
            {
                let candidates = groups[first_open..].iter_mut().rev().take(REMEMBERED);
                // A load that may run ahead of its condition has no origin, and must not be reported.
                let kind = |load| (function.arguments(load), function.node(load).origin == 0);
                let mut related = candidates.filter(|group| kind(group.members[0].0) == kind(value));
                match related.find_map(|group| Some((union(group.access, access)?, group))) {
                    Some((joined, group)) => {
                        group.access = joined;
                        group.members.push((value, access));
                    }
                    None => groups.push(Group { position, access, members: [(value, access)][..].into() }),
                }
            }
            Op::Effect(effect) if effect.is_observable() => first_open = groups.len(),
            _ => {}
        }
    }
    groups.retain(|group| group.members.len() > 1);
    groups
}

/// Replaces each group by one wider load, where its first member was.
pub fn run(function: &mut Function, schedule: &mut Schedule) {
    let mut replacements = vec![];
    for nodes in schedule {
        let groups = groups(function, nodes);
        for Group { position, access, members } in &groups {
            replacements.extend((replacements.len() as u32..function.nodes.len() as u32).map(Value));
            let (block, address) = (function.node(members[0].0).block, function.arguments(members[0].0).to_vec());
            nodes[*position] = function.push(Op::Effect(Effect::Load(*access)), block, &address);
            // If any member is out of range, the one that reaches furthest is.
            let end = |(_, own): &&(Value, Access)| own.offset.wrapping_sub(access.offset) / 4 + u32::from(own.count);
            let furthest = members.iter().max_by_key(end).map_or(members[0].0, |member| member.0);
            function.nodes[nodes[*position].index()].origin = function.node(furthest).origin;
            for &(member, own) in members {
                let first = own.offset.wrapping_sub(access.offset) as usize / 4;
                (0..own.count.into())
                    .for_each(|word| replacements[member.result(word).index()] = nodes[*position].result(first + word));
            }
        }
        nodes.retain(|value| replacements.get(value.index()).is_none_or(|replacement| replacement == value));
    }
    if !replacements.is_empty() {
        function.substitute(|value| replacements.get(value.index()).copied().unwrap_or(value));
    }
}
