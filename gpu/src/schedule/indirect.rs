//! Reads the parameters of draws that keep them in buffers.

use crate::command::draw::{Draw, DrawArguments, DrawKind, DrawParameters};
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
            (index, read_parameters(draws.kind, |word| command.read(4 * word)))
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

/// Reads word by word, so that a command that is cut short by the end of its buffer keeps the words that it has.
fn read_parameters(kind: DrawKind, word: impl Fn(usize) -> u32) -> DrawParameters {
    match kind {
        DrawKind::Vertices => DrawParameters::Vertices(vk::DrawIndirectCommand {
            vertex_count: word(0),
            instance_count: word(1),
            first_vertex: word(2),
            first_instance: word(3),
        }),
        DrawKind::Indexed => DrawParameters::Indexed(vk::DrawIndexedIndirectCommand {
            index_count: word(0),
            instance_count: word(1),
            first_index: word(2),
            vertex_offset: word(3) as i32,
            first_instance: word(4),
        }),
        DrawKind::Mesh => DrawParameters::Mesh(vk::DrawMeshTasksIndirectCommandEXT {
            group_count_x: word(0),
            group_count_y: word(1),
            group_count_z: word(2),
        }),
    }
}
