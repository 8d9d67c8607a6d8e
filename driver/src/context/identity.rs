//! What the driver says that it is, and the names of its stored formats.

use ash::vk;

pub const API_VERSION: u32 = vk::make_api_version(0, 1, 4, 342);
/// Khronos has assigned no vendor or driver id, and those of other drivers would mislead applications.
pub const VENDOR_ID: u32 = 0;
pub const DEVICE_ID: u32 = 0;
/// Cached data carries its own format version, so this stays the same from release to release.
pub const CACHE_UUID: [u8; 16] = *b"Tuff shader data";
/// Names the layout of images and of shared payloads. Change it with either.
pub const LAYOUT_UUID: [u8; 16] = *b"Tuff layout 0001";
