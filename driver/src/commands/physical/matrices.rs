//! The shapes and types of cooperative matrices.

use super::PhysicalDevice;
use crate::ffi::{Enumeration, Valid};
use ash::vk::{self, ComponentTypeKHR as Component};
use spirv_exec::MATRIX_SIZE;

/// The types of A, of B, and of both C and the result. Integers come with and without saturation.
const FLOAT_PRODUCTS: [[Component; 3]; 3] = [
    [Component::FLOAT16, Component::FLOAT16, Component::FLOAT32],
    [Component::FLOAT16, Component::FLOAT16, Component::FLOAT16],
    [Component::FLOAT32, Component::FLOAT32, Component::FLOAT32],
];
const INTEGER_PRODUCTS: [[Component; 3]; 4] = [
    [Component::SINT8, Component::SINT8, Component::SINT32],
    [Component::UINT8, Component::UINT8, Component::UINT32],
    [Component::UINT8, Component::SINT8, Component::SINT32],
    [Component::SINT8, Component::UINT8, Component::SINT32],
];

pub fn get_physical_device_cooperative_matrix_properties(
    physical: &PhysicalDevice,
    out: Enumeration<Valid<vk::CooperativeMatrixPropertiesKHR>>,
) -> vk::Result {
    if !physical.settings.has_matrices() {
        return out.fill_none();
    }
    let wrapping = FLOAT_PRODUCTS.into_iter().chain(INTEGER_PRODUCTS).map(|types| (types, false));
    let products: Vec<_> = wrapping.chain(INTEGER_PRODUCTS.map(|types| (types, true))).collect();
    out.fill_with(products, |out, ([a, b, sum], saturates)| {
        out.set_m_size(MATRIX_SIZE);
        out.set_n_size(MATRIX_SIZE);
        out.set_k_size(MATRIX_SIZE);
        out.set_a_type(a);
        out.set_b_type(b);
        out.set_c_type(sum);
        out.set_result_type(sum);
        out.set_saturating_accumulation(saturates.into());
        out.set_scope(vk::ScopeKHR::SUBGROUP);
    })
}
