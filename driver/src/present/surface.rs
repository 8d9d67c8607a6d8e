//! Surfaces, and what swapchains on them can be.

use super::{Headless, Window};
use crate::{
    device::Device,
    error::{Error, Result},
    ffi::{Enumeration, Valid},
    instance::Instance,
    physical::{MAX_DIMENSION, PhysicalDevice},
};
use ash::vk::{self, ImageUsageFlags as Usage, PresentModeKHR as Mode};

/// A swapchain can switch between any of these.
const MODES: [Mode; 4] = [Mode::IMMEDIATE, Mode::MAILBOX, Mode::FIFO, Mode::FIFO_RELAXED];
const LARGEST: vk::Extent2D = vk::Extent2D { width: MAX_DIMENSION, height: MAX_DIMENSION };

pub struct Surface(pub(super) Box<dyn Window>);

impl Surface {
    fn capabilities(&self) -> Result<vk::SurfaceCapabilitiesKHR> {
        let extent = self.0.extent()?;
        Ok(vk::SurfaceCapabilitiesKHR {
            min_image_count: 2,
            max_image_count: 0,
            current_extent: extent.unwrap_or(vk::Extent2D { width: u32::MAX, height: u32::MAX }),
            min_image_extent: extent.unwrap_or(vk::Extent2D { width: 1, height: 1 }),
            max_image_extent: extent.unwrap_or(LARGEST),
            max_image_array_layers: 1,
            supported_transforms: vk::SurfaceTransformFlagsKHR::IDENTITY,
            current_transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
            supported_composite_alpha: self.0.composite_alpha()?,
            supported_usage_flags: Usage::TRANSFER_SRC
                | Usage::TRANSFER_DST
                | Usage::SAMPLED
                | Usage::STORAGE
                | Usage::COLOR_ATTACHMENT
                | Usage::INPUT_ATTACHMENT,
        })
    }

    fn formats(&self) -> impl Iterator<Item = vk::SurfaceFormatKHR> {
        self.0
            .formats()
            .iter()
            .map(|&format| vk::SurfaceFormatKHR { format, color_space: vk::ColorSpaceKHR::SRGB_NONLINEAR })
    }
}

fn required(surface: Option<&Surface>) -> Result<&Surface> {
    surface.ok_or_else(|| Error::new(vk::Result::ERROR_SURFACE_LOST_KHR, "the surface is null"))
}

fn surface_of<'a>(info: &'a Valid<vk::PhysicalDeviceSurfaceInfo2KHR>) -> Result<&'a Surface> {
    // SAFETY: the handle is valid or null.
    required(unsafe { info.surface() })
}

impl Instance {
    pub fn create_headless_surface(&self, _info: &Valid<vk::HeadlessSurfaceCreateInfoEXT>) -> Result<Surface> {
        Ok(Surface(Box::new(Headless)))
    }
}

impl PhysicalDevice {
    pub fn get_physical_device_surface_support(&self, _family: u32, surface: &Surface, out: &mut vk::Bool32) {
        *out = (!surface.0.formats().is_empty()).into();
    }

    pub fn get_physical_device_surface_capabilities(
        &self,
        surface: &Surface,
        out: &mut vk::SurfaceCapabilitiesKHR,
    ) -> Result {
        surface.capabilities().map(|capabilities| *out = capabilities)
    }

    pub fn get_physical_device_surface_capabilities2(
        &self,
        info: &Valid<vk::PhysicalDeviceSurfaceInfo2KHR>,
        out: &mut Valid<vk::SurfaceCapabilities2KHR>,
    ) -> Result {
        let capabilities = surface_of(info)?.capabilities()?;
        out.surface_capabilities = capabilities;
        if let Some(protected) = out.next_mut::<vk::SurfaceProtectedCapabilitiesKHR>() {
            protected.supports_protected = vk::FALSE;
        }
        if let Some(scaling) = out.next_mut::<vk::SurfacePresentScalingCapabilitiesEXT>() {
            scaling.supported_present_scaling = Default::default();
            (scaling.supported_present_gravity_x, scaling.supported_present_gravity_y) = Default::default();
            scaling.min_scaled_image_extent = capabilities.min_image_extent;
            scaling.max_scaled_image_extent = capabilities.max_image_extent;
        }
        if let Some(compatible) = out.next_mut::<vk::SurfacePresentModeCompatibilityEXT>() {
            // A short list must still hold the mode that was asked about.
            let asked = info.next::<vk::SurfacePresentModeEXT>().map(|asked| asked.present_mode);
            let mut modes = MODES;
            modes.sort_by_key(|&mode| Some(mode) != asked);
            let written = compatible.present_modes().iter().zip(modes).map(|(element, mode)| element.set(mode)).count();
            compatible.present_mode_count =
                if compatible.p_present_modes.is_null() { modes.len() } else { written } as u32;
        }
        Ok(())
    }

    pub fn get_physical_device_surface_formats(
        &self,
        surface: Option<&Surface>,
        out: Enumeration<vk::SurfaceFormatKHR>,
    ) -> Result<vk::Result> {
        Ok(out.fill(required(surface)?.formats()))
    }

    pub fn get_physical_device_surface_formats2(
        &self,
        info: &Valid<vk::PhysicalDeviceSurfaceInfo2KHR>,
        out: Enumeration<Valid<vk::SurfaceFormat2KHR>>,
    ) -> Result<vk::Result> {
        Ok(out.fill_with(surface_of(info)?.formats(), |out, format| out.surface_format = format))
    }

    pub fn get_physical_device_surface_present_modes(
        &self,
        _surface: Option<&Surface>,
        out: Enumeration<Mode>,
    ) -> vk::Result {
        out.fill(MODES)
    }

    pub fn get_physical_device_present_rectangles(
        &self,
        surface: &Surface,
        out: Enumeration<vk::Rect2D>,
    ) -> Result<vk::Result> {
        Ok(out.fill([vk::Rect2D::from(surface.0.extent()?.unwrap_or(LARGEST))]))
    }
}

impl Device {
    pub fn get_device_group_present_capabilities(&self, out: &mut Valid<vk::DeviceGroupPresentCapabilitiesKHR>) {
        out.present_mask = Default::default();
        out.present_mask[0] = 1;
        out.modes = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    }

    pub fn get_device_group_surface_present_modes(
        &self,
        _surface: &Surface,
        out: &mut vk::DeviceGroupPresentModeFlagsKHR,
    ) {
        *out = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    }
}
