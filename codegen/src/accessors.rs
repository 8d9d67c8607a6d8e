//! Methods on `Valid<T>` that follow a struct's pointers and handles.

use crate::{
    api::Api,
    declaration::{Declaration, field_name},
};

const IN_USE: &str = "    /// # Safety\n    /// The specification must not say that the member is ignored here.\n";

pub fn generate(api: &Api) -> String {
    let mut text = String::new();
    for name in &api.structs {
        let path = api.rust_type(name);
        let members = api.members(name);
        let mut methods: String = members.iter().filter_map(|member| accessor(api, member)).collect();
        if is_output(api, name, &members) {
            methods.extend(members.iter().filter_map(|member| setter(api, member, &members)));
        }
        if !methods.is_empty() {
            let lifetime = if api.has_pointers(name) { "<'_>" } else { "" };
            text += &format!("impl Valid<{path}{lifetime}> {{\n{methods}}}\n");
        }
    }
    text
}

/// Features and properties are written through tables instead.
fn is_output(api: &Api, name: &str, members: &[Declaration]) -> bool {
    let is_tabled =
        ["VkPhysicalDeviceFeatures2", "VkPhysicalDeviceProperties2"].iter().any(|base| api.extends(name, base));
    let is_written =
        |member: &Declaration| member.name == "pNext" || (member.pointers > 0 && api.is_handle(&member.base_type));
    !is_tabled && members.iter().any(|member| is_written(member) && !member.is_const)
}

/// `set_NAME` for a plain member, and `enumerate_NAME` for an array with its count.
fn setter(api: &Api, member: &Declaration, all: &[Declaration]) -> Option<String> {
    let is_count = all.iter().any(|other| other.pointers > 0 && other.length.as_ref() == Some(&member.name));
    let is_handle_list = member.pointers > 0 && api.is_handle(&member.base_type);
    let has_accessor = member.array.is_none() && api.refers(&member.base_type) && !is_handle_list;
    if member.is_chain_header() || is_count || has_accessor {
        return None;
    }
    let (field, element) = (member.field(), api.rust_type(&member.base_type));
    let (signature, body) = match (member.pointers, &member.length, &member.array) {
        (0, _, None) => (format!("set_{field}(&mut self, value: {element})"), format!("members.{field} = value")),
        (0, _, Some(length)) => {
            let length = api.constant(length).ok()?;
            (format!("set_{field}(&mut self, value: [{element}; {length}])"), format!("members.{field} = value"))
        }
        (1, Some(count), None) if !member.is_const && member.base_type != "void" => (
            format!("enumerate_{}(&mut self) -> Enumeration<'_, {element}>", member.plain_name()),
            format!("Enumeration::new(&raw mut members.{}, members.{field})", field_name(count)),
        ),
        _ => return None,
    };
    Some(format!(
        "    pub fn {signature} {{
        // SAFETY: no pointer changes, and a count never grows past its array.
        unsafe {{ let members = self.members_mut(); {body} }}
    }}\n"
    ))
}

fn accessor(api: &Api, member: &Declaration) -> Option<String> {
    if member.is_chain_header() || member.array.is_some() {
        return None;
    }
    let (returns, body) = if member.pointers == 0 { by_value(api, member)? } else { by_pointer(api, member)? };
    // The specification lets the application leave such a member dangling, so the caller must know that it is in use.
    let (contract, safety) = if member.conditional { (IN_USE, "unsafe ") } else { ("", "") };
    // A struct may take the same things either way.
    let suffix = if member.pointers == 2 && member.base_type != "char" { "_by_pointer" } else { "" };
    Some(format!(
        "{contract}    pub {safety}fn {}{suffix}(&self) -> {returns} {{
        // SAFETY: in a valid structure, the members that are in use are live and as long as vk.xml says.
        unsafe {{ {body} }}
    }}\n",
        member.plain_name()
    ))
}

fn by_value(api: &Api, member: &Declaration) -> Option<(String, String)> {
    let (path, field) = (api.rust_type(&member.base_type), member.field());
    if !api.is_handle(&member.base_type) {
        let body = format!("&*Valid::wrap(&raw const self.{field})");
        return api.refers(&member.base_type).then(|| (format!("&Valid<{path}>"), body));
    }
    if !api.handles.contains(api.canonical(&member.base_type)) {
        return None;
    }
    Some(if api.may_lack_object(member) || member.conditional {
        (format!("Option<&Object<{path}>>"), format!("optional_object(self.{field})"))
    } else {
        (format!("&Object<{path}>"), format!("object(self.{field})"))
    })
}

fn by_pointer(api: &Api, member: &Declaration) -> Option<(String, String)> {
    let (path, field) = (api.rust_type(&member.base_type), format!("self.{}", member.field()));
    let count = member.length.as_deref().and_then(|length| match length.split_once(" / ") {
        None if length == "2*VK_UUID_SIZE" => Some("2 * vk::UUID_SIZE".to_owned()),
        None => Some(format!("self.{} as usize", field_name(length))),
        Some((bytes, "4")) => Some(format!("self.{} / 4", field_name(bytes))),
        // A sample mask has one word for up to 32 samples.
        Some(_) => None,
    });
    let (element, pointer) = match (member.base_type.as_str(), &count) {
        ("char", None) => return Some(("Option<&CStr>".to_owned(), format!("string({field})"))),
        ("char", Some(count)) => return Some(("Vec<&CStr>".to_owned(), format!("strings({field}, {count})"))),
        ("xcb_connection_t" | "Display" | "wl_display" | "wl_surface", _) => {
            return Some(("Foreign".to_owned(), format!("Foreign::new({field})")));
        }
        ("void", None) => return Some(("Untyped".to_owned(), format!("Untyped::new({field})"))),
        ("void" | "uint8_t", Some(_)) => ("u8".to_owned(), format!("{field}.cast::<u8>()")),
        _ if member.pointers == 2 => (format!("Option<&Valid<{path}>>"), format!("{field}.cast()")),
        _ if !member.is_const => (format!("Cell<{path}>"), format!("{field}.cast::<Cell<_>>().cast_const()")),
        (base, _) if api.refers(base) => (format!("Valid<{path}>"), format!("Valid::wrap({field})")),
        _ => (path, field),
    };
    Some(match count {
        Some(count) => (format!("&[{element}]"), format!("slice({pointer}, {count})")),
        None if member.optional || member.conditional => (format!("Option<&{element}>"), format!("{pointer}.as_ref()")),
        None => (format!("&{element}"), format!("required({pointer})")),
    })
}
