//! Calibrated timestamps.

use crate::{
    commands::physical::PhysicalDevice,
    context::Context,
    ffi::{Enumeration, Valid},
};
use ash::vk;
use platform::clock;

/// The device's clock is `CLOCK_MONOTONIC`.
const TIME_DOMAINS: [vk::TimeDomainKHR; 3] =
    [vk::TimeDomainKHR::DEVICE, vk::TimeDomainKHR::CLOCK_MONOTONIC, vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW];

fn nanoseconds(domain: vk::TimeDomainKHR) -> u64 {
    let is_raw = domain == vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW;
    if is_raw { clock::monotonic_raw() } else { clock::monotonic() }.as_nanos() as u64
}

pub fn get_physical_device_calibrateable_time_domains(
    _: &PhysicalDevice,
    out: Enumeration<vk::TimeDomainKHR>,
) -> vk::Result {
    out.fill(TIME_DOMAINS)
}

pub fn get_calibrated_timestamps(
    _: &Context,
    infos: &[Valid<vk::CalibratedTimestampInfoKHR>],
    out: &mut [u64],
    deviation: &mut u64,
) {
    let start = nanoseconds(vk::TimeDomainKHR::DEVICE);
    out.iter_mut().zip(infos).for_each(|(timestamp, info)| *timestamp = nanoseconds(info.time_domain));
    *deviation = nanoseconds(vk::TimeDomainKHR::DEVICE) - start + 1;
}
