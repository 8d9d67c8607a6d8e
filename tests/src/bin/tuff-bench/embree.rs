//! Embree 3 or 4, loaded at run time: scenes of instances, and single rays through them.

use libloading::Library;
use std::ffi::{CString, c_char, c_void};
use std::ptr::null_mut;
use tuff_tests::scenes::rays::vector::Vector;
use tuff_tests::scenes::rays::world::World;

type Handle = *mut c_void;

// Values of Embree's enumerations, which both versions share.
const GEOMETRY_TRIANGLES: u32 = 0;
const GEOMETRY_INSTANCE: u32 = 121;
const BUFFER_INDICES: u32 = 0;
const BUFFER_VERTICES: u32 = 1;
const FORMAT_UINT3: u32 = 0x5003;
const FORMAT_FLOAT3: u32 = 0x9003;
const FORMAT_ROWS_3X4: u32 = 0x9134;
const NO_ID: u32 = u32::MAX;

/// `RTCRayHit`, as it is with the default of one level of instances. It starts with an `RTCRay`.
#[repr(C, align(16))]
struct RayHit {
    origin: Vector,
    near: f32,
    direction: Vector,
    time: f32,
    far: f32,
    mask: u32,
    id: u32,
    flags: u32,
    normal: Vector,
    barycentrics: [f32; 2],
    primitive: u32,
    geometry: u32,
    /// The instance. Version 4 may have a second word, for arrays of instances.
    instances: [u32; 2],
}

/// Version 3's `RTCIntersectContext`, as it is with the default of one level of instances.
#[repr(C)]
struct Context {
    flags: u32,
    filter: Handle,
    instance: u32,
}

/// Takes the scene, and then a context and the ray in version 3, or the ray and optional arguments in version 4.
type Trace = unsafe extern "C" fn(Handle, *mut c_void, *mut c_void);

macro_rules! functions {
    ($($name:ident = $symbol:literal: $kind:ty;)+) => {
        struct Functions {
            $($name: $kind),+
        }

        impl Functions {
            /// # Safety
            /// The library must be Embree, and outlive the result.
            unsafe fn of(library: &Library) -> Option<Functions> {
                // SAFETY: each symbol has the type that Embree's headers give it.
                unsafe { Some(Functions { $($name: *library.get::<$kind>($symbol.as_bytes()).ok()?),+ }) }
            }
        }
    };
}

functions! {
    new_device = "rtcNewDevice": unsafe extern "C" fn(*const c_char) -> Handle;
    release_device = "rtcReleaseDevice": unsafe extern "C" fn(Handle);
    new_scene = "rtcNewScene": unsafe extern "C" fn(Handle) -> Handle;
    commit_scene = "rtcCommitScene": unsafe extern "C" fn(Handle);
    release_scene = "rtcReleaseScene": unsafe extern "C" fn(Handle);
    new_geometry = "rtcNewGeometry": unsafe extern "C" fn(Handle, u32) -> Handle;
    share_buffer = "rtcSetSharedGeometryBuffer": unsafe extern "C" fn(Handle, u32, u32, u32, *const c_void, usize, usize, usize);
    set_instanced_scene = "rtcSetGeometryInstancedScene": unsafe extern "C" fn(Handle, Handle);
    set_transform = "rtcSetGeometryTransform": unsafe extern "C" fn(Handle, u32, u32, *const c_void);
    commit_geometry = "rtcCommitGeometry": unsafe extern "C" fn(Handle);
    attach_geometry = "rtcAttachGeometry": unsafe extern "C" fn(Handle, Handle) -> u32;
    release_geometry = "rtcReleaseGeometry": unsafe extern "C" fn(Handle);
    intersect = "rtcIntersect1": Trace;
    occluded = "rtcOccluded1": Trace;
}

/// A device, with Embree's default settings but for its threads.
pub struct Embree {
    pub version: u32,
    functions: Functions,
    device: Handle,
}

/// A world, with its vertices in the form that Embree reads.
pub struct Input<'a> {
    world: &'a World,
    /// With one more at the end, since Embree loads four floats at a time.
    vertices: Vec<Vector>,
}

impl<'a> Input<'a> {
    pub fn new(world: &'a World) -> Input<'a> {
        assert!(world.triangles.as_flattened().iter().all(|&index| (index as usize) < world.vertices.len()));
        Input { world, vertices: [&world.vertices[..], &[[0.0; 3]]].concat() }
    }
}

impl Embree {
    /// `None` if it is not installed.
    pub fn load(threads: usize) -> Option<Embree> {
        let settings = CString::new(format!("threads={threads}")).ok()?;
        // SAFETY: a library of this name is Embree, and it is never unloaded.
        [4, 3].into_iter().find_map(|version| unsafe {
            let library = Library::new(format!("libembree{version}.so.{version}")).ok()?;
            let functions = Functions::of(Box::leak(Box::new(library)))?;
            let device = (functions.new_device)(settings.as_ptr());
            (!device.is_null()).then(|| Embree { version, functions, device })
        })
    }

    /// Builds a scene for each mesh, and then one of their instances.
    pub fn build<'a>(&'a self, Input { world, vertices }: &'a Input) -> Built<'a> {
        let (embree, device) = (&self.functions, self.device);
        // SAFETY: every handle is live, and the result borrows the buffers that Embree shares.
        unsafe {
            let attach = |scene, geometry| {
                (embree.commit_geometry)(geometry);
                (embree.attach_geometry)(scene, geometry);
                (embree.release_geometry)(geometry);
            };
            let mut meshes = Vec::new();
            for range in &world.meshes {
                let (scene, mesh) = ((embree.new_scene)(device), (embree.new_geometry)(device, GEOMETRY_TRIANGLES));
                let triangles = &world.triangles[range.start as usize..range.end as usize];
                let share = |kind, format, start, count| {
                    (embree.share_buffer)(mesh, kind, 0, format, start, 0, size_of::<Vector>(), count)
                };
                share(BUFFER_VERTICES, FORMAT_FLOAT3, vertices.as_ptr().cast(), world.vertices.len());
                share(BUFFER_INDICES, FORMAT_UINT3, triangles.as_ptr().cast(), triangles.len());
                attach(scene, mesh);
                (embree.commit_scene)(scene);
                meshes.push(scene);
            }
            let scene = (embree.new_scene)(device);
            for placement in &world.placements {
                let instance = (embree.new_geometry)(device, GEOMETRY_INSTANCE);
                (embree.set_instanced_scene)(instance, meshes[placement.mesh]);
                (embree.set_transform)(instance, 0, FORMAT_ROWS_3X4, placement.transform.as_ptr().cast());
                attach(scene, instance);
            }
            (embree.commit_scene)(scene);
            meshes.into_iter().for_each(|mesh| (embree.release_scene)(mesh));
            Built { embree: self, scene }
        }
    }
}

impl Drop for Embree {
    fn drop(&mut self) {
        // SAFETY: its scenes borrow it, so they are gone.
        unsafe { (self.functions.release_device)(self.device) };
    }
}

/// The closest hit of a ray.
pub struct Hit {
    pub distance: f32,
    /// In the instance's space, and of any length.
    pub normal: Vector,
    pub instance: usize,
}

/// A world that can be traced.
pub struct Built<'a> {
    embree: &'a Embree,
    scene: Handle,
}

// SAFETY: Embree lets any number of threads trace a committed scene.
unsafe impl Sync for Built<'_> {}

impl Built<'_> {
    #[inline]
    fn trace(&self, trace: Trace, origin: Vector, direction: Vector, far: f32) -> RayHit {
        let mut ray = RayHit {
            origin,
            near: 0.0,
            direction,
            time: 0.0,
            far,
            mask: u32::MAX,
            id: 0,
            flags: 0,
            normal: [0.0; 3],
            barycentrics: [0.0; 2],
            primitive: NO_ID,
            geometry: NO_ID,
            instances: [NO_ID; _],
        };
        // SAFETY: the scene is committed, and the structures are at least as large as Embree's.
        unsafe {
            if self.embree.version == 3 {
                let mut context = Context { flags: 0, filter: null_mut(), instance: NO_ID };
                trace(self.scene, (&raw mut context).cast(), (&raw mut ray).cast());
            } else {
                trace(self.scene, (&raw mut ray).cast(), null_mut());
            }
        }
        ray
    }

    pub fn closest_hit(&self, origin: Vector, direction: Vector, far: f32) -> Option<Hit> {
        let ray = self.trace(self.embree.functions.intersect, origin, direction, far);
        let hit = Hit { distance: ray.far, normal: ray.normal, instance: ray.instances[0] as usize };
        (ray.geometry != NO_ID).then_some(hit)
    }

    pub fn is_occluded(&self, origin: Vector, direction: Vector, far: f32) -> bool {
        self.trace(self.embree.functions.occluded, origin, direction, far).far < 0.0
    }
}

impl Drop for Built<'_> {
    fn drop(&mut self) {
        // SAFETY: the scene is live, and nothing uses it after this.
        unsafe { (self.embree.functions.release_scene)(self.scene) };
    }
}
