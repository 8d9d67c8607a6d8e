//! What many tests share. Most draw into a strip one pixel high, with a primitive for each pixel, and compare a
//! string such as `"#..#"` that shows which pixels were drawn.

use std::process::Command;
pub use tuff_tests::*;

/// Set in the process that `in_own_process` starts.
pub const OWN_PROCESS: &str = "TUFF_TESTS_OWN_PROCESS";
pub const WHITE: [u8; 4] = [255; 4];

/// Takes the position from attribute 0.
pub fn pass_through() -> Shader {
    Shader::vertex(
        "layout(location = 0) in vec4 position;
        void main() { gl_Position = position; gl_PointSize = 1; }",
    )
}

/// Covers the viewport with three vertices, at the depth in the fifth float of the push constants.
pub fn full_screen() -> Shader {
    Shader::vertex(
        "layout(push_constant) uniform Push { vec4 color; float depth; };
        void main() { gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, depth, 1); }",
    )
}

pub fn white() -> Shader {
    Shader::fragment("layout(location = 0) out vec4 color; void main() { color = vec4(1); }")
}

/// Writes the first four floats of the push constants.
pub fn pushed_color() -> Shader {
    Shader::fragment(
        "layout(push_constant) uniform Push { vec4 pushed; };
        layout(location = 0) out vec4 color;
        void main() { color = pushed; }",
    )
}

/// GLSL for the corners of the triangle that `cell_triangle` gives.
pub fn cell_corner(cells: u32) -> String {
    format!(
        "vec4 cell_corner(uint cell, uint corner) {{
            return vec4((cell + 0.5 * corner) * 2 / {cells} - 1, corner == 1 ? 1 : -1, 0, 1);
        }}"
    )
}

/// Covers one pixel of a strip. It is counter-clockwise in a viewport of positive height.
pub fn cell_triangle(cell: u32, cells: u32) -> [[f32; 4]; 3] {
    [(0.0, -1.0), (0.5, 1.0), (1.0, -1.0)].map(|(x, y)| [(cell as f32 + x) * 2.0 / cells as f32 - 1.0, y, 0.0, 1.0])
}

/// A triangle for each pixel of a strip.
pub fn cell_triangles(gpu: &Gpu, cells: u32) -> Buffer<'_> {
    gpu.buffer(&(0..cells).map(|cell| cell_triangle(cell, cells)).collect::<Vec<_>>())
}

/// Draws the positions in the vertex buffer white.
pub fn white_pipeline(gpu: &Gpu, target: &Target, adjust: impl FnOnce(Graphics) -> Graphics) -> Pipeline {
    gpu.graphics(target, &adjust(Graphics { attributes: &[4], ..Graphics::new(&[pass_through(), white()]) }))
}

/// `#` for each pixel that is not transparent black, with a space between rows.
pub fn drawn(picture: &Picture) -> String {
    let row = |pixels: &[[u8; 4]]| pixels.iter().map(|&pixel| if pixel == [0; 4] { '.' } else { '#' }).collect();
    picture.pixels.chunks(picture.size[0] as usize).map(row).collect::<Vec<String>>().join(" ")
}

/// Runs a command that must succeed, and returns all that it printed.
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?} ({error}): run ci/setup"));
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command:?} ended with {}:\n{text}", output.status);
    text
}

/// Runs `body` in a process of its own with these variables, and gives `check` what it printed: the driver's log too.
pub fn in_own_process(variables: &[(&str, &str)], body: impl FnOnce(), check: impl FnOnce(&str)) {
    if std::env::var_os(OWN_PROCESS).is_some() {
        return body();
    }
    let test = std::thread::current().name().expect("the harness names threads after tests").to_owned();
    let mut command = built_program(std::env::current_exe().unwrap());
    check(&output_of(
        command.args(["--exact", &test, "--nocapture"]).env(OWN_PROCESS, "1").envs(variables.iter().copied()),
    ));
}

/// Sets a variable for the instances that are made from now on. It is for `in_own_process`, while there is no `Gpu`.
pub fn set_variable(name: &str, value: impl ToString) {
    assert!(std::env::var_os(OWN_PROCESS).is_some(), "other tests share this process");
    // SAFETY: the process runs one test, and a driver without a device has no threads.
    unsafe { std::env::set_var(name, value.to_string()) };
}

/// Runs `scene` with the report on. It is given a way to read the last line that has been written so far.
pub fn reporting(name: &str, scene: impl FnOnce(&dyn Fn() -> serde_json::Value)) {
    let path = format!("{}/{name}.jsonl", env!("CARGO_TARGET_TMPDIR"));
    let last_line = || serde_json::from_str(std::fs::read_to_string(&path).unwrap().lines().last().unwrap()).unwrap();
    in_own_process(&[("TUFF_REPORT", &path)], || scene(&last_line), |_| {});
}

/// What `expect_logged` prints before a message that the log must have too.
pub const HEARD: &str = "the messenger heard: ";

/// The messages of a debug messenger must each contain their part. Under `with_log_checked`, so must the log.
#[track_caller]
pub fn expect_logged(messages: &[String], parts: &[&str]) {
    let agree = messages.len() == parts.len() && messages.iter().zip(parts).all(|(text, part)| text.contains(part));
    assert!(agree, "expected {parts:#?}, but got {messages:#?}");
    messages.iter().for_each(|message| eprintln!("{HEARD}{message}"));
}

/// Runs `body` in a process of its own, whose log must have just the messages that were given to `expect_logged`.
pub fn with_log_checked(variables: &[(&str, &str)], body: impl FnOnce()) {
    in_own_process(variables, body, |output| {
        let after = |prefixes: &[&str]| {
            let rests = output.lines().filter_map(|line| prefixes.iter().find_map(|prefix| line.strip_prefix(prefix)));
            let mut rests: Vec<_> = rests.collect();
            rests.sort_unstable();
            rests
        };
        assert_eq!(after(&["tuff: warn: ", "tuff: error: "]), after(&[HEARD]));
    });
}

/// As `with_log_checked`, on several threads: once in the interpreter, and once in machine code.
pub fn in_each_tier(body: impl Fn()) {
    let tiers = if std::env::var_os(OWN_PROCESS).is_some() { &[""][..] } else { &["0", "always"] };
    tiers.iter().for_each(|tier| with_log_checked(&[("TUFF_JIT", tier), ("TUFF_THREADS", "4")], &body));
}

pub fn new_commands(gpu: &Gpu, family: u32) -> Commands<'_> {
    let pool = create!(
        gpu,
        create_command_pool,
        destroy_command_pool,
        vk::CommandPoolCreateInfo::default().queue_family_index(family)
    );
    let info = vk::CommandBufferAllocateInfo::default().command_pool(pool.unwrap()).command_buffer_count(1);
    // SAFETY: the pool is this device's.
    Commands { gpu, handle: unsafe { gpu.device.allocate_command_buffers(&info) }.unwrap()[0] }
}

/// Returns what `vkEndCommandBuffer` does.
pub fn try_record(gpu: &Gpu, family: u32, record: impl FnOnce(&Commands)) -> Result<(), vk::Result> {
    let commands = new_commands(gpu, family);
    // SAFETY: the buffer is new.
    unsafe {
        gpu.device.begin_command_buffer(commands.handle, &Default::default()).unwrap();
        record(&commands);
        gpu.device.end_command_buffer(commands.handle)
    }
}

pub fn draws_a_pixel(gpu: &Gpu) {
    draws_a_pixel_with(gpu, &[full_screen(), white()]);
}

pub fn draws_a_pixel_with(gpu: &Gpu, shaders: &[Shader]) {
    let target = gpu.target([1, 1]);
    let pipeline = gpu.graphics(&target, &Graphics::new(shaders));
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.push(&[0f32; 5]);
        commands.draw(3, 1, 0, 0);
    });
    assert_eq!(picture.pixels, [WHITE]);
}

/// The first number on the line that starts with `key`.
#[cfg(target_os = "linux")]
pub fn number_in(text: &str, key: &str) -> usize {
    text.lines().find_map(|line| line.strip_prefix(key)).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

/// A figure of this process, such as `VmSize:`.
#[cfg(target_os = "linux")]
pub fn status_number(key: &str) -> usize {
    number_in(&std::fs::read_to_string("/proc/self/status").unwrap(), key)
}

/// Limits how much more address space the process can get.
#[cfg(target_os = "linux")]
pub fn allow_only(bytes: u64) {
    let set = |rlim_cur| {
        // SAFETY: the pointer is to a live `rlimit`.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur, rlim_max: u64::MAX }) }, 0);
    };
    set(libc::RLIM_INFINITY);
    set(status_number("VmSize:") as u64 * 1024 + bytes);
}

/// The launcher, which Cargo builds one folder above the tests.
pub fn launcher_path() -> std::path::PathBuf {
    let name = format!("tuff{}", std::env::consts::EXE_SUFFIX);
    std::env::current_exe().unwrap().parent().unwrap().with_file_name(name)
}

/// How much of the process is code that was made at run time.
#[cfg(target_os = "linux")]
pub fn generated_code_bytes() -> u64 {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let is_generated = |line: &&str| line.contains(" r-x") && (!line.contains('/') || line.contains("memfd"));
    let size = |line: &str| {
        let (start, end) = line.split(' ').next().unwrap().split_once('-').unwrap();
        u64::from_str_radix(end, 16).unwrap() - u64::from_str_radix(start, 16).unwrap()
    };
    maps.lines().filter(is_generated).map(size).sum()
}

/// Whether a page has memory behind it.
#[cfg(unix)]
pub fn is_mapped(page: *mut std::ffi::c_void) -> bool {
    // SAFETY: it only asks about the page.
    unsafe { libc::msync(page, 1, libc::MS_ASYNC) == 0 }
}

#[cfg(windows)]
pub use crate::windows_process::{generated_code_bytes, is_mapped};
