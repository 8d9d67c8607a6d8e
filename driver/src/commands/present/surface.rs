//! Surfaces, and what swapchains on them can be.
//!
//! The loader has every driver make each surface, and asks every driver about it, even in a program that then uses
//! another. So neither fails for a surface that Tuff cannot show, or that is not its own (`None` here): such a surface
//! is unsupported, and has no formats and no modes.

use super::{FIFO_LATEST_READY, Headless, Window, unavailable};
use crate::{
    commands::{instance::Instance, physical::PhysicalDevice},
    context::{Context, limits::MAX_DIMENSION},
    ffi::{Enumeration, Result, Valid, newer, padded},
};
use ash::vk::{self, ImageUsageFlags as Usage, PresentModeKHR as Mode};
use std::sync::Arc;

/// A swapchain can switch between any of these.
const MODES: [Mode; 5] = [Mode::IMMEDIATE, Mode::MAILBOX, Mode::FIFO, Mode::FIFO_RELAXED, FIFO_LATEST_READY];
const LARGEST: vk::Extent2D = vk::Extent2D { width: MAX_DIMENSION, height: MAX_DIMENSION };

/// The error says why the window system cannot be used.
pub struct Surface(Result<Arc<dyn Window>>);

impl Surface {
    pub(super) fn new(window: Result<impl Window + 'static>) -> Surface {
        if let Some(cause) = window.as_ref().err().and_then(|error| error.cause.as_ref()) {
            log::warn!("a surface is not supported: {cause}");
        }
        Surface(window.map(|window| Arc::new(window) as _))
    }

    pub(super) fn window(surface: Option<&Surface>) -> Result<&Arc<dyn Window>> {
        let surface = surface.ok_or_else(|| unavailable("the surface is null, or of a platform that Tuff lacks"))?;
        surface.0.as_ref().map_err(Clone::clone)
    }
}

fn supported(surface: Option<&Surface>) -> Option<&dyn Window> {
    surface?.0.as_deref().ok().filter(|window| !window.formats().is_empty())
}

fn capabilities(surface: Option<&Surface>) -> Result<vk::SurfaceCapabilitiesKHR> {
    // Without a window, the size of one that is minimized: no swapchain can be made for that.
    let (extent, supported_composite_alpha) = match Surface::window(surface) {
        Ok(window) => (window.extent()?, window.composite_alpha()?),
        Err(_) => (Some(vk::Extent2D::default()), vk::CompositeAlphaFlagsKHR::OPAQUE),
    };
    Ok(vk::SurfaceCapabilitiesKHR {
        min_image_count: 2,
        max_image_count: 0,
        current_extent: extent.unwrap_or(vk::Extent2D { width: u32::MAX, height: u32::MAX }),
        min_image_extent: extent.unwrap_or(vk::Extent2D { width: 1, height: 1 }),
        max_image_extent: extent.unwrap_or(LARGEST),
        max_image_array_layers: 1,
        supported_transforms: vk::SurfaceTransformFlagsKHR::IDENTITY,
        current_transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
        supported_composite_alpha,
        supported_usage_flags: Usage::TRANSFER_SRC
            | Usage::TRANSFER_DST
            | Usage::SAMPLED
            | Usage::STORAGE
            | Usage::COLOR_ATTACHMENT
            | Usage::INPUT_ATTACHMENT,
    })
}

fn formats(surface: Option<&Surface>) -> impl Iterator<Item = vk::SurfaceFormatKHR> {
    let formats = supported(surface).map(Window::formats).unwrap_or_default();
    formats.iter().map(|&format| vk::SurfaceFormatKHR { format, color_space: vk::ColorSpaceKHR::SRGB_NONLINEAR })
}

fn modes(surface: Option<&Surface>) -> &'static [Mode] {
    if supported(surface).is_some() { &MODES } else { &[] }
}

fn surface_of<'a>(info: &'a Valid<vk::PhysicalDeviceSurfaceInfo2KHR>) -> Option<&'a Surface> {
    // SAFETY: a surface handle is followed only if it is the driver's own.
    unsafe { info.surface() }.map(|surface| &**surface)
}

pub fn create_headless_surface(_: &Instance, _info: &Valid<vk::HeadlessSurfaceCreateInfoEXT>) -> Result<Surface> {
    Ok(Surface::new(Ok(Headless::new())))
}

pub fn get_physical_device_surface_support(
    _: &PhysicalDevice,
    _family: u32,
    surface: Option<&Surface>,
    out: &mut vk::Bool32,
) {
    *out = supported(surface).is_some().into();
}

pub fn get_physical_device_surface_capabilities(
    _: &PhysicalDevice,
    surface: Option<&Surface>,
    out: &mut vk::SurfaceCapabilitiesKHR,
) -> Result {
    capabilities(surface).map(|capabilities| *out = capabilities)
}

pub fn get_physical_device_surface_capabilities2(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceSurfaceInfo2KHR>,
    out: &mut Valid<vk::SurfaceCapabilities2KHR>,
) -> Result {
    let capabilities = capabilities(surface_of(info))?;
    out.set_surface_capabilities(capabilities);
    if let Some(protected) = out.next_mut::<vk::SurfaceProtectedCapabilitiesKHR>() {
        protected.set_supports_protected(vk::FALSE);
    }
    if let Some(ids) = out.next_mut::<newer::SurfaceCapabilitiesPresentId2KHR>() {
        ids.set_present_id2_supported(vk::TRUE);
    }
    if let Some(waits) = out.next_mut::<newer::SurfaceCapabilitiesPresentWait2KHR>() {
        waits.set_present_wait2_supported(vk::TRUE);
    }
    if let Some(scaling) = out.next_mut::<vk::SurfacePresentScalingCapabilitiesEXT>() {
        scaling.set_supported_present_scaling(Default::default());
        scaling.set_supported_present_gravity_x(Default::default());
        scaling.set_supported_present_gravity_y(Default::default());
        scaling.set_min_scaled_image_extent(capabilities.min_image_extent);
        scaling.set_max_scaled_image_extent(capabilities.max_image_extent);
    }
    if let Some(compatible) = out.next_mut::<vk::SurfacePresentModeCompatibilityEXT>() {
        // A short list must still hold the mode that was asked about.
        let asked = info.next::<vk::SurfacePresentModeEXT>().map(|asked| asked.present_mode);
        let mut modes = modes(surface_of(info)).to_vec();
        modes.sort_by_key(|&mode| Some(mode) != asked);
        let _ = compatible.enumerate_present_modes().fill(modes);
    }
    Ok(())
}

pub fn get_physical_device_surface_formats(
    _: &PhysicalDevice,
    surface: Option<&Surface>,
    out: Enumeration<vk::SurfaceFormatKHR>,
) -> vk::Result {
    out.fill(formats(surface))
}

pub fn get_physical_device_surface_formats2(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceSurfaceInfo2KHR>,
    out: Enumeration<Valid<vk::SurfaceFormat2KHR>>,
) -> vk::Result {
    out.fill_with(formats(surface_of(info)), |out, format| out.set_surface_format(format))
}

pub fn get_physical_device_surface_present_modes(
    _: &PhysicalDevice,
    surface: Option<&Surface>,
    out: Enumeration<Mode>,
) -> vk::Result {
    out.fill(modes(surface).iter().copied())
}

pub fn get_physical_device_present_rectangles(
    _: &PhysicalDevice,
    surface: Option<&Surface>,
    out: Enumeration<vk::Rect2D>,
) -> Result<vk::Result> {
    let extent = supported(surface).map(Window::extent).transpose()?;
    Ok(out.fill(extent.map(|extent| vk::Rect2D::from(extent.unwrap_or(LARGEST)))))
}

pub fn get_device_group_present_capabilities(_: &Context, out: &mut Valid<vk::DeviceGroupPresentCapabilitiesKHR>) {
    out.set_present_mask(padded(&[1]));
    out.set_modes(vk::DeviceGroupPresentModeFlagsKHR::LOCAL);
}

pub fn get_device_group_surface_present_modes(
    _: &Context,
    surface: Option<&Surface>,
    out: &mut vk::DeviceGroupPresentModeFlagsKHR,
) {
    *out = supported(surface).map(|_| vk::DeviceGroupPresentModeFlagsKHR::LOCAL).unwrap_or_default();
}
