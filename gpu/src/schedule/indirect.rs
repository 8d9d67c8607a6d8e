//! Reads the parameters of draws that keep them in buffers.

use crate::command::draw::{Draw, DrawArguments, DrawParameters};
use ash::vk;
use resources::Pinned;

/// The draw index and the parameters of each draw that a command stands for.
pub(super) fn draws_of<'a>(draw: &'a Draw, resources: &'a Pinned) -> impl Iterator<Item = (u32, DrawParameters)> {
    let count = match draw.arguments {
        DrawArguments::Indirect(ref draws) => {
            let count = draws.count.map(|count| resources.bytes_for(count, "the count of indirect draws").read(0));
            count.map_or(draws.max_draws, |count| draws.max_draws.min(count))
        }
        _ => 1,
    };
    (0..count).map(|index| match draw.arguments {
        DrawArguments::Direct { parameters, draw_index } => (draw_index, parameters),
        DrawArguments::Indirect(ref draws) => {
            let commands = resources.bytes_for(draws.commands, "an indirect draw");
            let command = commands.skip(index as usize * draws.stride as usize);
            (index, DrawParameters::read(draws.kind, |word| command.read(4 * word)))
        }
        DrawArguments::ByteCount(ref draw) => {
            let bytes: u32 = resources.bytes_for(draw.counter, "a draw by byte count").read(0);
            let parameters = vk::DrawIndirectCommand {
                vertex_count: bytes.saturating_sub(draw.counter_offset).checked_div(draw.vertex_stride).unwrap_or(0),
                instance_count: draw.instances,
                first_vertex: 0,
                first_instance: draw.first_instance,
            };
            (0, DrawParameters::Vertices(parameters))
        }
    })
}
