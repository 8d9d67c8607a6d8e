//! The `extern "system"` functions: each turns raw parameters into safe ones and calls a function under a panic guard.

use crate::{api::Api, declaration::Declaration};
use heck::ToSnakeCase;

const ALLOCATOR: &str = "VkAllocationCallbacks";

const VALID_USAGE: &str = "valid usage makes the handles live, and the pointers as long as vk.xml says.";

pub fn generate(api: &Api) -> String {
    let names = api.commands.iter().filter(|(_, providers)| !providers.is_inert).map(|(name, _)| name);
    let canonical: std::collections::BTreeSet<_> = names.map(|name| api.canonical(name)).collect();
    canonical.into_iter().map(|name| shim(api, name)).collect()
}

fn shim<'a>(api: &Api<'a>, name: &'a str) -> String {
    let parameters = api.parameters(name);
    let signature: Vec<_> =
        parameters.iter().map(|parameter| format!("{}: {}", parameter.field(), raw_type(api, parameter))).collect();
    let body =
        format!("{{\n        // SAFETY: {VALID_USAGE}\n        unsafe {{ {} }}\n    }}", body(api, name, &parameters));
    let (returns, guarded) = match api.definition(name).proto.type_name.as_deref().unwrap_or("void") {
        "void" if name.starts_with("vkCmd") => {
            let recorder = "// SAFETY: the command buffer is live, and the application synchronizes access to it.
    let recorder = unsafe { call.object_mut(command_buffer) };";
            ("()".to_owned(), format!("{recorder}\n    guard::record({name:?}, recorder, |recorder| {body})"))
        }
        "void" => ("()".to_owned(), format!("guard::value({name:?}, || {body})")),
        "VkResult" => ("vk::Result".to_owned(), format!("guard::status({name:?}, || {body})")),
        other => (api.rust_type(other), format!("guard::value({name:?}, || {body})")),
    };
    format!(
        "unsafe extern \"system\" fn {name}({}) -> {returns} {{\n    let call = Call;\n    {guarded}\n}}\n",
        signature.join(", ")
    )
}

fn raw_type(api: &Api, parameter: &Declaration) -> String {
    let base = api.rust_type(&parameter.base_type);
    match &parameter.array {
        Some(length) => format!("*const [{base}; {length}]"),
        None => format!("{}{base}", if parameter.is_const { "*const " } else { "*mut " }.repeat(parameter.pointers)),
    }
}

fn body(api: &Api, name: &str, parameters: &[Declaration]) -> String {
    let allocator = parameters.iter().position(|parameter| parameter.base_type == ALLOCATOR);
    let is_object = |parameter: &Declaration| api.is_handle(&parameter.base_type);
    match (allocator, parameters) {
        // A command that ends with its allocator destroys the object before that, which `Drop` does.
        (Some(_), [parent, object, last]) if last.base_type == ALLOCATOR && is_object(object) => {
            format!("enter(call.object({})); destroy({}, {})", parent.field(), object.field(), last.field())
        }
        (Some(_), [.., object, last]) if last.base_type == ALLOCATOR && is_object(object) => {
            format!("destroy({}, {})", object.field(), last.field())
        }
        (Some(_), [inputs @ .., allocator, result]) if result.length.is_none() && is_object(result) => {
            let (result, allocator) = (result.field(), most_specific_allocator(api, allocator, parameters));
            let extra = api.offer.creators_of_parents.contains(&name).then_some("allocator");
            // The allocation comes before the call, and its failure must reach the instance's messengers too.
            let parent = inputs.first().filter(|parent| api.is_handle(&parent.base_type));
            let entry = parent.map(|parent| format!("enter(call.object({})); ", parent.field())).unwrap_or_default();
            format!("{entry}create({result}, {allocator}, |allocator| {})", call(api, name, inputs, extra))
        }
        _ => call(api, name, parameters, None),
    }
}

/// An expression for the command's allocator, or else that of the object that the command is called on.
fn most_specific_allocator(api: &Api, allocator: &Declaration, all: &[Declaration]) -> String {
    let parent = match &all[0] {
        parent if api.is_handle(&parent.base_type) => format!("allocator_of({})", parent.field()),
        _ => "Allocator::default()".to_owned(),
    };
    format!("Allocator::new({}, {parent})", allocator.field())
}

fn call(api: &Api, name: &str, parameters: &[Declaration], extra_argument: Option<&str>) -> String {
    let unsuffixed = name.trim_end_matches("KHR").trim_end_matches("EXT").trim_end_matches("AMD");
    let method = unsuffixed.trim_start_matches("vk").trim_start_matches("Cmd").to_snake_case();
    let first = &parameters[0];
    let (callee, receiver, rest) = if name.starts_with("vkCmd") {
        (format!("recorder.{method}"), None, &parameters[1..])
    } else if first.base_type == "VkCommandBuffer" {
        (format!("enter_mut(call.object_mut({})).{method}", first.field()), None, &parameters[1..])
    } else if api.is_handle(&first.base_type) && !first.optional {
        (format!("functions::{method}"), Some(format!("enter(call.object({}))", first.field())), &parameters[1..])
    } else {
        (format!("functions::{method}"), None, parameters)
    };
    let is_implied = |parameter: &Declaration| {
        let name = Some(&parameter.name);
        parameters
            .iter()
            .any(|other| other.length.as_ref() == name || (other.is_const && other.stride.as_ref() == name))
    };
    let is_ignored = |parameter: &Declaration| {
        [&parameter.base_type, &parameter.name].iter().any(|name| api.offer.ignored_parameters.contains(&name.as_str()))
    };
    let passed = rest.iter().filter(|parameter| !is_implied(parameter) && !is_ignored(parameter));
    let passed = passed.map(|parameter| argument(api, parameter, parameters));
    let arguments = Vec::from_iter(receiver.into_iter().chain(passed).chain(extra_argument.map(str::to_owned)));
    format!("{callee}({})", arguments.join(", "))
}

fn argument(api: &Api, parameter: &Declaration, all: &[Declaration]) -> String {
    let name = parameter.field();
    let base = parameter.base_type.as_str();
    if parameter.array.is_some() {
        return format!("*{name}");
    }
    if parameter.pointers == 0 {
        return match base {
            "VkBool32" => format!("{name} != vk::FALSE"),
            _ if api.is_handle(base) && api.may_lack_object(parameter) => {
                // Wrapping it again lets the method take the object with its handle or without.
                format!("match call.optional_object({name}) {{ Some(object) => Some(object), None => None }}")
            }
            _ if api.is_handle(base) => format!("call.object({name})"),
            _ => name,
        };
    }
    // Output handles are plain values, while output structs may carry a chain.
    let wrapped = if parameter.is_const { api.refers(base) } else { api.has_pointers(base) };
    let pointer = match (base, wrapped) {
        ("void", _) if parameter.length.is_some() => format!("{name}.cast::<u8>()"),
        _ if parameter.pointers == 2 && parameter.is_const => format!("{name}.cast::<Untyped>()"),
        (_, true) if parameter.is_const => format!("Valid::wrap({name})"),
        (_, true) => format!("Valid::wrap({name}).cast_mut()"),
        _ => name.clone(),
    };
    match parameter.length.as_deref().filter(|length| !length.contains('/')) {
        Some(length) => array_argument(parameter, &pointer, length, all),
        None => match base {
            ALLOCATOR => most_specific_allocator(api, parameter, all),
            "char" => format!("call.string({name})"),
            "void" if parameter.is_const => format!("Untyped::new({name})"),
            "xcb_connection_t" | "Display" | "wl_display" => format!("Foreign::new({name})"),
            _ if !parameter.is_const => format!("call.required_mut({pointer})"),
            _ if parameter.optional => format!("call.as_ref({pointer})"),
            _ => format!("call.required({pointer})"),
        },
    }
}

fn array_argument(parameter: &Declaration, pointer: &str, length: &str, all: &[Declaration]) -> String {
    use crate::declaration::field_name;
    let count = match length.split_once("->") {
        Some((info, member)) => format!("(*{}).{}", field_name(info), field_name(member)),
        None => field_name(length),
    };
    if all.iter().any(|other| other.name == length && other.pointers > 0) {
        format!("call.enumeration({count}, {pointer})")
    } else if let Some(stride) = &parameter.stride
        && parameter.is_const
    {
        format!("call.strided({pointer}, {count}, {})", field_name(stride))
    } else if parameter.is_const {
        format!("call.slice({pointer}, {count} as usize)")
    } else if parameter.base_type == "void" {
        format!("call.span({pointer}, {count})")
    } else {
        format!("call.slice_mut({pointer}, {count} as usize)")
    }
}
