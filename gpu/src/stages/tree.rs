//! Builds and copies acceleration structures: looks up a command's memory, and hands it to the crate `rays`.

use crate::command::tree::{GeometryRange, GeometrySource, TreeBuild, TreeCommand, TreeGeometry};
use ash::vk::AccelerationStructureBuildRangeInfoKHR as Range;
use platform::allocation;
use rays::{Environment, Geometry, Mistake, Primitives, Reported, Triangles};
use resources::Pinned;
use texel::Span;

/// Calls a task with each number below a count, on any threads.
pub(crate) type ForEach<'a> = &'a (dyn Fn(usize, &(dyn Fn(usize) + Sync)) + Sync);

/// The host's memory that a build reads, for when its addresses are not the device's.
pub(crate) struct HostMemory<'a> {
    /// The start of each region, in order, with the one that reaches furthest of those up to it.
    regions: Vec<(usize, Span<'a>)>,
}

impl<'a> HostMemory<'a> {
    pub fn new(mut regions: Vec<Span<'a>>) -> Self {
        regions.sort_unstable_by_key(|region| region.as_ptr());
        let (end, mut furthest) = (|region: Span| region.as_ptr().addr() + region.len(), Span::EMPTY);
        let regions = allocation::collected(regions.into_iter().map(|region| {
            furthest = if end(region) > end(furthest) { region } else { furthest };
            (region.as_ptr().addr(), furthest)
        }));
        HostMemory { regions }
    }

    fn at(&self, address: usize) -> Span<'a> {
        let before = &self.regions[..self.regions.partition_point(|&(start, _)| start <= address)];
        before.last().map_or(Span::EMPTY, |(_, region)| region.skip(address - region.as_ptr().addr()))
    }
}

struct TreeStage<'a> {
    resources: &'a Pinned,
    host: Option<&'a HostMemory<'a>>,
    for_each: ForEach<'a>,
    /// What messages call the command.
    name: &'static str,
    reported: Reported,
}

pub(crate) fn run(command: &TreeCommand, resources: &Pinned, host: Option<&HostMemory>, for_each: ForEach) {
    let name = match command {
        TreeCommand::Build(_) => "a build of an acceleration structure",
        TreeCommand::Copy { .. } => "a copy of an acceleration structure",
        TreeCommand::Serialize { .. } => "the serializing of an acceleration structure",
        TreeCommand::Deserialize { .. } => "the deserializing of an acceleration structure",
    };
    let stage = TreeStage { resources, host, for_each, name, reported: Reported::default() };
    let (tree, report) = (|range| resources.bytes_for(range, name), |mistake| stage.report(mistake));
    match *command {
        TreeCommand::Build(ref builds) => {
            for_each(builds.len(), &|index| stage.build(&builds[index]).unwrap_or_else(report))
        }
        TreeCommand::Copy { from, to } => rays::copy(tree(from), tree(to)).unwrap_or_else(report),
        TreeCommand::Serialize { from, to, driver } => {
            rays::serialize(tree(from), resources.memory_at(to), driver).unwrap_or_else(report)
        }
        TreeCommand::Deserialize { from, to } => {
            rays::deserialize(resources.memory_at(from), tree(to)).unwrap_or_else(report)
        }
    }
    if resources.has_holes() {
        drop_unbound_writes(command, resources);
    }
}

fn drop_unbound_writes(command: &TreeCommand, resources: &Pinned) {
    let tree = |range| resources.bytes(range).unwrap_or_default();
    match *command {
        TreeCommand::Build(ref builds) => builds.iter().for_each(|build| resources.drop_unbound_writes(tree(build.to))),
        TreeCommand::Copy { to, .. } | TreeCommand::Deserialize { to, .. } => resources.drop_unbound_writes(tree(to)),
        TreeCommand::Serialize { from, to, .. } => {
            let len = rays::sizes(tree(from)).unwrap_or_default().serialized;
            resources.drop_unbound_writes(resources.memory_at(to).slice(0, len as usize));
        }
    }
}

impl TreeStage<'_> {
    fn build(&self, build: &TreeBuild) -> Result<(), Mistake> {
        let geometries = (0..build.geometries.len()).map(|index| self.geometry(index, &build.geometries[index]));
        let (geometries, to) = (allocation::collected(geometries), self.resources.bytes_for(build.to, self.name));
        match build.from.map(|from| self.resources.bytes_for(from, self.name)) {
            Some(from) => rays::update(build.kind, &geometries, [from, to], self),
            None => rays::build(build.kind, &geometries, to, self),
        }
    }

    /// A value that the geometry of this index has at an address.
    fn read<T: bytemuck::Pod>(&self, index: usize, address: u64) -> T {
        let memory = self.memory(address);
        if memory.len() < size_of::<T>() {
            self.report(Mistake::GeometryOutside(index as u32));
        }
        memory.read(0)
    }

    fn geometry(&self, index: usize, &TreeGeometry { source, range, is_opaque }: &TreeGeometry) -> Geometry<'_> {
        let range = match range {
            GeometryRange::Direct(range) => range,
            GeometryRange::Indirect(address) => {
                let [primitive_count, primitive_offset, first_vertex, transform_offset] = self.read(index, address);
                Range { primitive_count, primitive_offset, first_vertex, transform_offset }
            }
        };
        let from_first = |address: u64| self.memory(address.wrapping_add(range.primitive_offset.into()));
        let primitives = match source {
            GeometrySource::Triangles { vertices, stride, format, indices, index_bytes, transform } => {
                let vertices = vertices.wrapping_add(stride.wrapping_mul(range.first_vertex.into()));
                let transform = (transform != 0).then(|| transform.wrapping_add(range.transform_offset.into()));
                Primitives::Triangles(Triangles {
                    vertices: if index_bytes == 0 { from_first(vertices) } else { self.memory(vertices) },
                    stride: stride as usize,
                    format,
                    indices: if index_bytes == 0 { Span::EMPTY } else { from_first(indices) },
                    index_bytes,
                    transform: transform
                        .filter(|_| range.primitive_count != 0)
                        .map(|address| self.read(index, address)),
                })
            }
            GeometrySource::Boxes { address, stride } => {
                Primitives::Boxes { memory: from_first(address), stride: stride as usize }
            }
            GeometrySource::Instances { address, by_address } => {
                Primitives::Instances { memory: from_first(address), by_address }
            }
        };
        Geometry { primitives, count: range.primitive_count, is_opaque }
    }
}

impl Environment for TreeStage<'_> {
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (self.for_each)(count, task)
    }

    fn memory(&self, address: u64) -> Span<'_> {
        self.host.map_or_else(|| self.resources.memory_at(address), |host| host.at(address as usize))
    }

    fn tree(&self, address: u64) -> Option<Span<'_>> {
        self.resources.tree_at(address)
    }

    #[cold]
    fn report(&self, mistake: Mistake) {
        if self.reported.is_news(mistake) {
            checker::warn(checker::Kind::RayTracing, format_args!("{}: {mistake}", self.name));
        }
    }
}
