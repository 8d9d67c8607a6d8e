//! Reads and writes the feature structs, each of which is a row of `VkBool32`.

use super::{Valid, generated::FEATURE_STRUCTS};
use crate::ffi::{Error, Result};
use ash::vk;

pub struct Feature {
    pub name: &'static str,
    pub supported: bool,
}

impl Feature {
    /// `withheld` names the features that the settings take away.
    fn is_offered(&self, withheld: &[&str]) -> bool {
        self.supported && !withheld.contains(&self.name)
    }
}

pub struct FeatureStruct {
    pub name: &'static str,
    pub structure_type: i32,
    pub features: &'static [Feature],
}

impl FeatureStruct {
    fn core() -> &'static FeatureStruct {
        &FEATURE_STRUCTS[0]
    }

    /// # Safety
    /// `row` must be this struct's booleans, writable.
    unsafe fn write(&self, row: *mut vk::Bool32, withheld: &[&str]) {
        for (index, feature) in self.features.iter().enumerate() {
            // SAFETY: the caller's promise.
            unsafe { row.add(index).write(feature.is_offered(withheld).into()) };
        }
    }

    /// # Safety
    /// `row` must be this struct's booleans.
    unsafe fn check(&self, row: *const vk::Bool32, withheld: &[&str]) -> Result {
        // SAFETY: the caller's promise.
        let requests = unsafe { std::slice::from_raw_parts(row, self.features.len()) };
        let mut requested = self.features.iter().zip(requests).filter(|&(_, &request)| request != vk::FALSE);
        match requested.find(|(feature, _)| !feature.is_offered(withheld)) {
            Some((feature, _)) => {
                let cause = format!("{}::{} is not supported", self.name, feature.name);
                Err(Error::new(vk::Result::ERROR_FEATURE_NOT_PRESENT, cause))
            }
            None => Ok(()),
        }
    }
}

/// The feature structs in a chain, each with the address of its booleans.
fn rows<T: vk::TaggedStructure>(chain: &Valid<T>) -> impl Iterator<Item = (&'static FeatureStruct, *mut vk::Bool32)> {
    chain.links().filter_map(|link| {
        // SAFETY: every link starts with its type.
        let structure_type = unsafe { (*link).s_type.as_raw() };
        let known = FEATURE_STRUCTS.iter().find(|known| known.structure_type == structure_type)?;
        Some((known, link.wrapping_add(1).cast()))
    })
}

pub fn core_features() -> vk::PhysicalDeviceFeatures {
    let mut features = vk::PhysicalDeviceFeatures::default();
    // SAFETY: the struct is the core row.
    unsafe { FeatureStruct::core().write((&raw mut features).cast(), &[]) };
    features
}

pub fn write_features(chain: &mut Valid<vk::PhysicalDeviceFeatures2>, withheld: &[&str]) {
    chain.set_features(core_features());
    // SAFETY: `rows` pairs each struct with its own row, and an output chain is writable.
    rows(chain).for_each(|(known, row)| unsafe { known.write(row, withheld) });
}

pub fn check_requested_features(info: &Valid<vk::DeviceCreateInfo>, withheld: &[&str]) -> Result {
    let core =
        info.enabled_features().map(|features| (FeatureStruct::core(), std::ptr::from_ref(features).cast_mut().cast()));
    // SAFETY: each struct is paired with its own row.
    core.into_iter().chain(rows(info)).try_for_each(|(known, row)| unsafe { known.check(row, withheld) })
}
