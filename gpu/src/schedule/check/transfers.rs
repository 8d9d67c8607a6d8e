//! What transfers read and write, and how they pass unwritten bytes on.

use super::CommandChecker;
use super::texels::Texels;
use crate::command::transfer::{Discard, SurfaceLocation, Transfer};
use crate::data::grid::Rect;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{CommandId, State, Usage};
use resources::{Pinned, ResourceRange};
use texel::{ByteRange, Span, Surface};

/// The specification counts fills and updates as clears, though many take them for copies.
const CLEAR_OR_COPY: Stages = Stages::from_raw(Stages::CLEAR.as_raw() | Stages::COPY.as_raw());

/// The memory of a transfer.
enum Footprint<'a> {
    Bytes {
        from: Option<Span<'a>>,
        to: Span<'a>,
    },
    /// Each texel comes from the one in the same place.
    Copied {
        from: Texels<'a>,
        to: Texels<'a>,
    },
    Computed {
        from: Option<Texels<'a>>,
        to: Texels<'a>,
    },
}

fn between<'a>(surface: Surface<'a>, [first, second]: [[i32; 3]; 2]) -> Texels<'a> {
    let origin = [0, 1, 2].map(|axis| first[axis].min(second[axis]).max(0) as u32);
    Texels::of_image(surface, origin, [0, 1, 2].map(|axis| first[axis].abs_diff(second[axis])))
}

impl<'a> Footprint<'a> {
    fn of<M: ByteRange>(transfer: &Transfer<M>, bytes: &dyn Fn(M) -> Span<'a>) -> (Footprint<'a>, Stages) {
        let blocks = |at: SurfaceLocation<M>, blocks| Texels::of_blocks(at.surface.map(bytes), at.origin, blocks);
        let of_bytes = |from, to| Footprint::Bytes { from, to };
        match *transfer {
            Transfer::CopyBytes { from, to } => {
                (of_bytes(Some(bytes(from).slice(0, bytes(to).len())), bytes(to)), Stages::COPY)
            }
            Transfer::Fill { to, .. } => (of_bytes(None, bytes(to).slice(0, bytes(to).len() & !3)), CLEAR_OR_COPY),
            Transfer::Update { to, .. } => (of_bytes(None, bytes(to)), CLEAR_OR_COPY),
            Transfer::Clear { surface, .. } => {
                (Footprint::Computed { from: None, to: Texels::whole(surface.map(bytes)) }, Stages::CLEAR)
            }
            Transfer::Copy { from, to, extent: [width, height, slices] } => {
                let [columns, rows] = from.surface.format.blocks([width, height]);
                let [from, to] = [from, to].map(|at| blocks(at, [columns, rows, slices]));
                (Footprint::Copied { from, to }, Stages::COPY)
            }
            Transfer::Resolve { from, to, extent, .. } => (
                Footprint::Copied { from: blocks(from, extent).first_sample(), to: blocks(to, extent) },
                Stages::RESOLVE,
            ),
            Transfer::Decode { from, to, blocks: size @ [columns, rows, slices] } => {
                let [width, height] = from.surface.format.block.map(u32::from);
                let to = Texels::of_image(to.map(bytes), from.origin, [columns * width, rows * height, slices]);
                (Footprint::Computed { from: Some(blocks(from, size)), to }, Stages::COPY)
            }
            Transfer::Blit { from, from_corners, to, to_corners, .. } => {
                let from = Some(between(from.map(bytes), from_corners));
                (Footprint::Computed { from, to: between(to.map(bytes), to_corners) }, Stages::BLIT)
            }
        }
    }

    /// Comes before the transfer.
    fn pass_contents_on(&self, state: &mut State) {
        match *self {
            Footprint::Bytes { from, to } => {
                let can_discard = state.can_discard(to);
                state.copy_contents(from.unwrap_or_default(), to, can_discard)
            }
            Footprint::Copied { from, to } => to.copy_contents(state, from),
            Footprint::Computed { from, to } => match from.and_then(|from| from.cause_of_all(state)) {
                Some(cause) => to.discard(state, cause),
                None => to.define(state),
            },
        }
    }
}

/// For the host's own transfers, which are not judged against the device's.
pub(in crate::schedule) fn transfer_contents<'a, M: ByteRange>(
    state: &mut State,
    transfer: &Transfer<M>,
    bytes: &dyn Fn(M) -> Span<'a>,
) {
    Footprint::of(transfer, bytes).0.pass_contents_on(state);
}

pub(in crate::schedule) fn discard(state: &mut State, &Discard { surface, area, cause }: &Discard, resources: &Pinned) {
    let surface = surface.map(|memory| resources.bytes(memory).unwrap_or_default());
    let texels = match area.map(Rect::from) {
        Some(Rect { left, top, right, bottom }) => {
            between(surface, [[left, top, 0], [right, bottom, surface.extent[2].cast_signed()]])
        }
        None => Texels::whole(surface),
    };
    if state.can_discard(surface.memory) {
        texels.discard(state, cause);
    }
}

impl CommandChecker<'_> {
    pub(super) fn transfer(&self, transfer: &Transfer<ResourceRange>) {
        let (footprint, stages) = Footprint::of(transfer, &|range| self.bytes(range));
        let state = &mut *self.checker.lock();
        // Markers are written in order, with no barriers between them.
        if !self.description.command.starts_with("vkCmdWriteBufferMarker") {
            let usages = [
                Usage::read("read", stages, Access::TRANSFER_READ),
                Usage::write("write", stages, Access::TRANSFER_WRITE),
            ];
            let [read, write] = usages.map(|usage| state.site(CommandId::LATEST, usage, None));
            let (from, to) = match footprint {
                Footprint::Bytes { from, to } => {
                    state.access(read, from.unwrap_or_default());
                    state.access(write, to);
                    (None, None)
                }
                Footprint::Copied { from, to } => (Some(from), Some(to)),
                Footprint::Computed { from, to } => (from, Some(to)),
            };
            from.into_iter().flat_map(Texels::runs).for_each(|run| state.access(read, run));
            to.into_iter().flat_map(Texels::runs).for_each(|run| state.access(write, run));
        }
        footprint.pass_contents_on(state);
    }
}
