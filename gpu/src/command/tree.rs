//! Builds and copies of acceleration structures. The addresses that they hold are looked up when they run.

use ash::vk;
use resources::ResourceRange;
use texel::Format;

/// A command on acceleration structures.
#[derive(Debug)]
pub enum TreeCommand {
    /// None of them may depend on another, so they run side by side.
    Build(Vec<TreeBuild>),
    /// Clones or compacts.
    Copy {
        /// A structure that has been built.
        from: ResourceRange,
        /// Another.
        to: ResourceRange,
    },
    /// Writes a structure in a form that later releases can read.
    Serialize {
        /// A structure that has been built.
        from: ResourceRange,
        /// A device address.
        to: u64,
        /// The device's `driverUUID`.
        driver: [u8; 16],
    },
    /// The reverse.
    Deserialize {
        /// A device address.
        from: u64,
        /// A structure.
        to: ResourceRange,
    },
}

/// One build or update.
#[derive(Debug)]
pub struct TreeBuild {
    /// What the geometries must be of.
    pub kind: rays::Kind,
    /// The structure that an update starts from.
    pub from: Option<ResourceRange>,
    /// The structure that is written.
    pub to: ResourceRange,
    /// In the order of their indices.
    pub geometries: Vec<TreeGeometry>,
}

/// One geometry of a build.
#[derive(Clone, Copy, Debug)]
pub struct TreeGeometry {
    /// Where its primitives are.
    pub source: GeometrySource,
    /// Which of them it has.
    pub range: GeometryRange,
    /// `VK_GEOMETRY_OPAQUE_BIT_KHR`.
    pub is_opaque: bool,
}

/// A `VkAccelerationStructureBuildRangeInfoKHR`.
#[derive(Clone, Copy, Debug)]
pub enum GeometryRange {
    /// Known when the command was recorded.
    Direct(vk::AccelerationStructureBuildRangeInfoKHR),
    /// Read from this device address when the command runs.
    Indirect(u64),
}

/// The device addresses and layout of a geometry.
#[derive(Clone, Copy, Debug)]
pub enum GeometrySource {
    /// As `VkAccelerationStructureGeometryTrianglesDataKHR`.
    Triangles {
        /// The address of vertex zero.
        vertices: u64,
        /// In bytes.
        stride: u64,
        /// That of a position.
        format: &'static Format,
        /// Unused if `index_bytes` is zero.
        indices: u64,
        /// 2, 4 or zero.
        index_bytes: usize,
        /// Zero if there is none.
        transform: u64,
    },
    /// As `VkAccelerationStructureGeometryAabbsDataKHR`.
    Boxes {
        /// That of the first.
        address: u64,
        /// In bytes.
        stride: u64,
    },
    /// As `VkAccelerationStructureGeometryInstancesDataKHR`.
    Instances {
        /// That of the first.
        address: u64,
        /// The array holds the instances' addresses.
        by_address: bool,
    },
}
