//! Arranges primitives into nodes, from the top down. The result does not depend on the threads.

use super::geometry::{Environment, in_chunks};
use super::split::{self, Extents, Item};
use crate::tree::{Child, Class, DEPTH, Kind, Link, MOST_PRIMITIVES, WIDTH};
use platform::allocation;
use platform::sync::Mutex;

/// One task makes the whole subtree of up to this many items.
const SMALL_SUBTREE: usize = 4096;
/// From this depth on, every node divides its items evenly, which bounds the depth of any tree.
const EVEN_DEPTH: usize = DEPTH - 1 - MOST_PRIMITIVES.ilog2().div_ceil(WIDTH.ilog2()) as usize;

/// A node without its bounds. Its primitives are named by their positions among the items.
#[derive(Clone, Copy)]
pub struct Fork {
    pub children: [Child; WIDTH],
    pub orders: [u32; 8],
    pub parent: Link,
}

/// Consecutive items.
struct Part<'a> {
    items: &'a mut [Item],
    /// The position of the first.
    first: usize,
    extents: Extents,
}

/// A node that has yet to be made.
struct Pending<'a> {
    part: Part<'a>,
    depth: usize,
    parent: Link,
}

/// What a task takes and gives. Its forks are numbered from zero.
struct Task<'a> {
    pending: Vec<Pending<'a>>,
    forks: Vec<Fork>,
}

/// Reorders the items, and gives the nodes. There is always a root.
pub fn arrange(kind: Kind, items: &mut [Item], environment: &dyn Environment) -> Vec<Fork> {
    let root = Part { extents: Extents::of(items), items, first: 0 };
    let (mut round, mut forks) = (vec![Pending { part: root, depth: 0, parent: Link::default() }], vec![]);
    while !round.is_empty() {
        // The largest start first, so that the threads finish together.
        round.sort_by_key(|pending| std::cmp::Reverse(pending.part.items.len()));
        let task = |pending| Mutex::new(Task { pending: vec![pending], forks: vec![] });
        let tasks = allocation::collected(round.drain(..).map(task));
        in_chunks(environment, tasks.len(), 1, &|range| tasks[range.start].lock().run(kind));
        for task in tasks {
            task.into_inner().join(kind, &mut forks, &mut round);
        }
    }
    forks
}

impl<'a> Task<'a> {
    /// Makes a small subtree, or else one node, whose children it leaves pending.
    fn run(&mut self, kind: Kind) {
        let is_small = self.pending.iter().all(|pending| pending.part.items.len() <= SMALL_SUBTREE);
        let mut parts = Vec::with_capacity(WIDTH);
        while let Some(Pending { part, depth, parent }) = self.pending.pop() {
            let index = self.forks.len();
            if index != 0 {
                self.forks[parent.node()].children[parent.position()] = Child::of_node(kind, index as u32);
            }
            let mut fork =
                Fork { children: [Child::NONE; WIDTH], orders: divide(kind, part, depth, &mut parts), parent };
            for (position, part) in parts.drain(..).enumerate().rev() {
                match part.items.len() {
                    0 => {}
                    count if count <= kind.leaf_size() => {
                        fork.children[position] = Child::of_primitives(kind, part.first as u32, count as u32)
                    }
                    _ => self.pending.push(Pending { part, depth: depth + 1, parent: Link::new(index, position) }),
                }
            }
            allocation::push(&mut self.forks, fork);
            if !is_small {
                break;
            }
        }
    }

    /// Appends the forks to those of the whole tree, and what is pending to the next round.
    fn join(self, kind: Kind, forks: &mut Vec<Fork>, round: &mut Vec<Pending<'a>>) {
        let first = forks.len();
        let moved = |link: Link| Link::new(first + link.node(), link.position());
        allocation::reserve(forks, self.forks.len());
        for (index, mut fork) in self.forks.into_iter().enumerate() {
            for child in fork.children.iter_mut().filter(|child| child.class() == Class::Node) {
                *child = Child::of_node(kind, (first + child.index()) as u32);
            }
            if index != 0 {
                fork.parent = moved(fork.parent);
            } else if first != 0 {
                forks[fork.parent.node()].children[fork.parent.position()] = Child::of_node(kind, first as u32);
            }
            forks.push(fork);
        }
        allocation::reserve(round, self.pending.len());
        round.extend(self.pending.into_iter().map(|pending| Pending { parent: moved(pending.parent), ..pending }));
    }
}

/// Splits a part, and then again the largest, until a node is full or has only leaves. Returns the node's orders.
fn divide<'a>(kind: Kind, whole: Part<'a>, depth: usize, parts: &mut Vec<Part<'a>>) -> [u32; 8] {
    let is_even = depth >= EVEN_DEPTH;
    let weight =
        |part: &Part| if is_even { part.items.len() as u32 } else { part.extents.bounds.area().abs().to_bits() };
    let mut orders = [0x7654_3210; 8];
    parts.push(whole);
    while parts.len() < WIDTH {
        let divisible = parts.iter().enumerate().filter(|(_, part)| part.items.len() > kind.leaf_size());
        let Some((low, _)) = divisible.max_by_key(|(_, part)| (weight(part), part.items.len())) else { break };
        let part = &mut parts[low];
        let split = match is_even {
            true => split::in_half(part.items, &part.extents),
            false => split::by_area(part.items, &part.extents, kind.leaf_size()),
        };
        let items = part.items.split_off_mut(split.count..).unwrap_or_default();
        part.extents = split.extents[0];
        let first = part.first + split.count;
        for (octant, order) in orders.iter_mut().enumerate() {
            *order = with_sibling(*order, low, parts.len(), octant >> split.axis & 1 == 0);
        }
        parts.push(Part { items, first, extents: split.extents[1] });
    }
    orders
}

/// Moves the child `new`, which is at its own position in `order`, next to `old`.
fn with_sibling(order: u32, old: usize, new: usize, is_further: bool) -> u32 {
    let position = crate::tree::position_in(order, old) + usize::from(!is_further);
    let below = |position: usize| (1u64 << (4 * position)) - 1;
    let order = u64::from(order);
    let shifted = (order & below(new) & !below(position)) << 4;
    (order & (below(position) | !below(new + 1)) | (new as u64) << (4 * position) | shifted) as u32
}
