//! Query pools and clocks, as the host sees them.

use crate::{
    device::Device,
    error::{Error, Result},
    ffi::{Enumeration, Valid},
    physical::PhysicalDevice,
};
use ash::vk;
use gpu::{QueryKind, QueryPool};
use platform::clock;
use std::sync::Arc;
use texel::Span;

/// The device's clock is `CLOCK_MONOTONIC`.
const TIME_DOMAINS: [vk::TimeDomainKHR; 3] =
    [vk::TimeDomainKHR::DEVICE, vk::TimeDomainKHR::CLOCK_MONOTONIC, vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW];

fn nanoseconds(domain: vk::TimeDomainKHR) -> u64 {
    let is_raw = domain == vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW;
    if is_raw { clock::monotonic_raw() } else { clock::monotonic() }.as_nanos() as u64
}

impl PhysicalDevice {
    pub fn get_physical_device_calibrateable_time_domains(&self, out: Enumeration<vk::TimeDomainKHR>) -> vk::Result {
        out.fill(TIME_DOMAINS)
    }
}

impl Device {
    pub fn get_calibrated_timestamps(
        &self,
        infos: &[Valid<vk::CalibratedTimestampInfoKHR>],
        out: &mut [u64],
        deviation: &mut u64,
    ) {
        let start = nanoseconds(vk::TimeDomainKHR::DEVICE);
        out.iter_mut().zip(infos).for_each(|(timestamp, info)| *timestamp = nanoseconds(info.time_domain));
        *deviation = nanoseconds(vk::TimeDomainKHR::DEVICE) - start + 1;
    }

    pub fn create_query_pool(&self, info: &Valid<vk::QueryPoolCreateInfo>) -> Result<Arc<QueryPool>> {
        let kind = match info.query_type {
            vk::QueryType::OCCLUSION => QueryKind::Occlusion,
            vk::QueryType::PIPELINE_STATISTICS => QueryKind::Statistics(info.pipeline_statistics),
            vk::QueryType::TIMESTAMP => QueryKind::Timestamp,
            vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT => QueryKind::TransformFeedback,
            vk::QueryType::PRIMITIVES_GENERATED_EXT => QueryKind::PrimitivesGenerated,
            vk::QueryType::MESH_PRIMITIVES_GENERATED_EXT => QueryKind::MeshPrimitivesGenerated,
            other => return Err(Error::invalid(format!("query type {other:?} is not supported"))),
        };
        Ok(Arc::new(QueryPool::new(kind, info.query_count)))
    }

    pub fn reset_query_pool(&self, pool: &QueryPool, first: u32, count: u32) {
        pool.reset(first..first + count);
    }

    pub fn get_query_pool_results(
        &self,
        pool: &QueryPool,
        first: u32,
        count: u32,
        out: Span,
        stride: u64,
        flags: vk::QueryResultFlags,
    ) -> Result<vk::Result> {
        let available = pool.read(first..first + count, out, stride as usize, flags, &|| self.progress.is_lost());
        self.progress.check()?;
        Ok(if available { vk::Result::SUCCESS } else { vk::Result::NOT_READY })
    }
}
