//! Calibrated timestamps.

use crate::{
    commands::physical::PhysicalDevice,
    context::Context,
    ffi::{Enumeration, Valid},
};
use ash::vk;
use platform::clock;

type ReadClock = fn() -> u64;

/// The device's clock is the first of the host's, in nanoseconds.
const CLOCKS: &[(vk::TimeDomainKHR, ReadClock)] = &[
    (vk::TimeDomainKHR::DEVICE, device_time),
    #[cfg(unix)]
    (vk::TimeDomainKHR::CLOCK_MONOTONIC, device_time),
    #[cfg(unix)]
    (vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW, || clock::monotonic_raw().as_nanos() as u64),
    #[cfg(windows)]
    (vk::TimeDomainKHR::QUERY_PERFORMANCE_COUNTER, clock::performance_counter),
];

fn device_time() -> u64 {
    clock::monotonic().as_nanos() as u64
}

fn timestamp(wanted: vk::TimeDomainKHR) -> u64 {
    CLOCKS.iter().find(|(domain, _)| *domain == wanted).map_or_else(device_time, |(_, read)| read())
}

pub fn get_physical_device_calibrateable_time_domains(
    _: &PhysicalDevice,
    out: Enumeration<vk::TimeDomainKHR>,
) -> vk::Result {
    out.fill(CLOCKS.iter().map(|(domain, _)| *domain))
}

pub fn get_calibrated_timestamps(
    _: &Context,
    infos: &[Valid<vk::CalibratedTimestampInfoKHR>],
    out: &mut [u64],
    deviation: &mut u64,
) {
    let start = device_time();
    out.iter_mut().zip(infos).for_each(|(out, info)| *out = timestamp(info.time_domain));
    *deviation = device_time() - start + clock::resolution().as_nanos() as u64;
}
