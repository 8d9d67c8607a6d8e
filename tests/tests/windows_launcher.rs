//! The launcher in an elevated process on Windows, where the loader ignores its variables.
//!
//! These tests change the machine's registry. They take turns, and need Tuff not to be installed.

use crate::common::*;
use std::{
    fs,
    io::{BufRead, BufReader},
    os::windows::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use windows_registry::LOCAL_MACHINE;
use windows_sys::{
    Win32::{
        Foundation::{STATUS_ACCESS_VIOLATION, STATUS_CONTROL_C_EXIT},
        System::{
            Console::{CTRL_C_EVENT, FreeConsole, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler},
            Threading::CREATE_NO_WINDOW,
        },
        UI::WindowsAndMessaging::{CreateWindowExW, FindWindowW},
    },
    w,
};

const DRIVERS: &str = r"SOFTWARE\Khronos\Vulkan\Drivers";
const FOUND: &str = "Devices: Tuff\n";
/// For `cmd /c`. It prints a line, and ends with its input.
const WAITS: &str = "echo started& set /p line=";

/// The manifests of Tuff's that the registry lists.
fn registered() -> Vec<String> {
    let key = LOCAL_MACHINE.create(DRIVERS).expect("the tests run as administrator");
    key.values().unwrap().map(|(name, _)| name).filter(|name| name.ends_with("tuff_icd.json")).collect()
}

fn copies_of_the_driver() -> usize {
    fs::read_dir(Path::new(&std::env::var_os("ProgramFiles").unwrap()).join("Tuff")).map_or(0, Iterator::count)
}

/// Where ci/cross has built Khronos's programs.
fn khronos(file: &str) -> PathBuf {
    Path::new(&std::env::var_os("TUFF_TESTS_WINDOWS_VULKAN").expect("run ci/cross windows")).join(file)
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    (0..6000).take_while(|_| !holds()).for_each(|_| std::thread::sleep(Duration::from_millis(10)));
    assert!(holds(), "{what}");
}

/// The exit status, and all that was printed.
fn outcome_of(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    (output.status.code().unwrap(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
}

/// A user whose folders have spaces and letters beyond ASCII.
struct User {
    folder: PathBuf,
    _turn: MutexGuard<'static, ()>,
}

/// An unpacked package of the user's.
struct Package {
    prefix: PathBuf,
    home: PathBuf,
}

impl User {
    fn new() -> User {
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        assert_eq!(registered(), [""; 0], "Tuff is registered");
        let name = format!("Zoë's 凝灰岩 {}", fastrand::u32(..));
        let folder = std::path::absolute(env!("CARGO_TARGET_TMPDIR")).unwrap().join(name);
        fs::create_dir_all(folder.join("tmp")).unwrap();
        User { folder, _turn }
    }

    /// The padding follows the library's contents, and so makes another build of it.
    fn unpack(&self, name: &str, padding: &str) -> Package {
        let prefix = self.folder.join(name);
        let library = fs::read(launcher_path().with_file_name("vulkan_tuff.dll")).unwrap();
        let manifest = fs::read_to_string(own_manifest()).unwrap();
        let manifest =
            manifest.replace("./target/release/libvulkan_tuff.so", r"..\\..\\..\\lib\\tuff\\vulkan_tuff.dll");
        let files = [
            (r"bin\tuff.exe", fs::read(launcher_path()).unwrap()),
            (r"lib\tuff\vulkan_tuff.dll", [&library, padding.as_bytes()].concat()),
            (r"share\vulkan\icd.d\tuff_icd.json", manifest.into_bytes()),
        ];
        for (place, contents) in files {
            fs::create_dir_all(prefix.join(place).parent().unwrap()).unwrap();
            fs::write(prefix.join(place), contents).unwrap();
        }
        Package { prefix, home: self.folder.clone() }
    }

    fn is_tidy(&self) -> bool {
        registered().is_empty()
            && copies_of_the_driver() == 0
            && fs::read_dir(self.folder.join("tmp")).unwrap().count() == 0
    }
}

impl Drop for User {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
        if std::thread::panicking() {
            let _ = Command::new(launcher_path()).arg("uninstall").status();
        }
    }
}

impl Package {
    fn launcher(&self) -> PathBuf {
        self.prefix.join(r"bin\tuff.exe")
    }

    fn manifest(&self) -> PathBuf {
        self.prefix.join(r"share\vulkan\icd.d\tuff_icd.json")
    }

    fn tuff(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.launcher());
        command.args(arguments).env_remove("VK_DRIVER_FILES").env_remove("VK_ICD_FILENAMES");
        command.env("LOCALAPPDATA", self.home.join("local")).env("TMP", self.home.join("tmp"));
        command
    }

    /// What `tuff info` says under `tuff run` or `tuff explain`.
    fn info_under(&self, command: &str) -> String {
        output_of(self.tuff(&[command]).arg(self.launcher()).arg("info"))
    }

    /// Returns once the application runs. It ends when its input is closed.
    fn start(&self, command: &str) -> Child {
        let mut command = self.tuff(&[command, "cmd", "/c", WAITS]);
        let mut launcher = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        assert_eq!(BufReader::new(launcher.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap(), "started");
        launcher
    }
}

#[test]
fn run_and_explain_register_the_driver_only_while_the_application_runs() {
    let user = User::new();
    let package = user.unpack("a package", "");
    let (status, text) = outcome_of(package.tuff(&["info"]).env("VK_DRIVER_FILES", package.manifest()));
    assert!(status == 1 && text.contains("ignores it in an elevated process; it is not installed"), "{text}");
    for command in ["run", "explain"] {
        assert!(package.info_under(command).contains(FOUND));
        assert!(user.is_tidy());
    }
}

#[test]
fn the_variables_are_enough_for_a_loader_that_obeys_them() {
    let user = User::new();
    let asker = user.unpack("with another loader", "");
    fs::copy(khronos(r"unelevated\vulkan-1.dll"), asker.launcher().with_file_name("vulkan-1.dll")).unwrap();
    // A package's own manifest serves, unless a variable cannot hold its path.
    for (name, uses_own_manifest) in [("a package", true), ("a;b", false)] {
        let package = user.unpack(name, "");
        let output = package.tuff(&["env", "--plain"]).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("the loader ignores these"));
        let text = String::from_utf8(output.stdout).unwrap();
        assert_eq!(text.contains(package.manifest().to_str().unwrap()), uses_own_manifest, "{text}");
        let variables = text.lines().map(|line| line.split_once('=').unwrap());
        assert!(output_of(asker.tuff(&["info"]).envs(variables)).contains(FOUND));
        assert!(user.is_tidy());
    }
}

#[test]
fn an_installation_outlasts_its_package_and_is_replaced_by_the_next() {
    let user = User::new();
    let (old, new) = (user.unpack("old", ""), user.unpack("new", "newer"));
    output_of(&mut old.tuff(&["install"]));
    let installed = registered();
    assert!(old.info_under("run").contains(FOUND));
    fs::remove_dir_all(&old.prefix).unwrap();
    assert!(output_of(&mut new.tuff(&["info"])).contains(FOUND));

    let (status, text) = outcome_of(&mut new.tuff(&["run", "cmd", "/c", "exit"]));
    assert!(status == 125 && text.contains("another build of Tuff is registered"), "{text}");
    assert_eq!(registered(), installed);

    output_of(&mut new.tuff(&["install"]));
    assert!(matches!(&registered()[..], [only] if *only != installed[0]) && copies_of_the_driver() == 1);
    assert!(output_of(&mut new.tuff(&["uninstall"])).starts_with("Removed"));
    assert!(user.is_tidy());
    assert!(output_of(&mut new.tuff(&["uninstall"])).contains("was not installed"));
}

#[test]
fn what_others_have_registered_is_left_alone() {
    let user = User::new();
    let package = user.unpack("a package", "");
    let (key, manifest) = (LOCAL_MACHINE.create(DRIVERS).unwrap(), package.manifest().display().to_string());
    key.set_u32(&manifest, 0).unwrap();
    let [info, uninstall] = ["info", "uninstall"].map(|command| outcome_of(&mut package.tuff(&[command])).1);
    // The loader cannot read that entry, so it does not stand in for the launcher's own.
    let under_run = outcome_of(package.tuff(&["run"]).arg(package.launcher()).arg("info")).1;
    let left = registered();
    key.remove_value(&manifest).unwrap();
    assert!(info.contains("the loader reads only ASCII"), "{info}");
    assert!(uninstall.contains("was not installed") && under_run.contains(FOUND), "{uninstall}{under_run}");
    assert_eq!(left, [manifest]);
}

#[test]
fn a_driver_that_cannot_be_hidden_is_named() {
    let user = User::new();
    let (package, other) = (user.unpack("a package", ""), user.unpack("another driver", "other"));
    let run = || outcome_of(&mut package.tuff(&["run", "cmd", "/c", "exit"]));
    assert_eq!(run(), (0, String::new()));
    let mut fields: serde_json::Value = serde_json::from_slice(&fs::read(other.manifest()).unwrap()).unwrap();
    fields["ICD"]["library_path"] = other.prefix.join(r"lib\tuff\vulkan_tuff.dll").to_str().into();
    let (key, manifest) = (LOCAL_MACHINE.create(DRIVERS).unwrap(), std::env::temp_dir().join("other_icd.json"));
    fs::write(&manifest, fields.to_string()).unwrap();
    key.set_u32(manifest.to_str().unwrap(), 0).unwrap();
    let (status, text) = run();
    key.remove_value(manifest.to_str().unwrap()).unwrap();
    fs::remove_file(manifest).unwrap();
    assert!(status == 0 && text.contains("cannot be limited to Tuff; its devices are: Tuff, Tuff"), "{text}");
}

#[test]
fn launchers_share_the_driver_until_the_last_one_ends() {
    let user = User::new();
    let package = user.unpack("a package", "");
    let (mut first, mut second) = (package.start("run"), package.start("run"));
    first.wait().unwrap();
    output_of(&mut package.tuff(&["uninstall"]));
    assert!(output_of(&mut package.tuff(&["info"])).contains(FOUND));
    second.wait().unwrap();
    assert!(user.is_tidy());
    std::thread::scope(|scope| {
        (0..4).for_each(|_| _ = scope.spawn(|| assert!(package.info_under("run").contains(FOUND))))
    });
    assert!(user.is_tidy());
}

#[test]
fn the_exit_status_is_the_applications_with_all_its_bits() {
    let user = User::new();
    let package = user.unpack("a package", "");
    for command in ["run", "explain"] {
        for status in [0, 3, 256, STATUS_ACCESS_VIOLATION] {
            assert_eq!(outcome_of(&mut package.tuff(&[command, "cmd", "/c", "exit", &status.to_string()])).0, status);
        }
        let (status, text) = outcome_of(&mut package.tuff(&[command, "no such prográm"]));
        assert!(status == 127 && text.contains("cannot run no such prográm"), "{text}");
    }
    assert!(user.is_tidy());
}

#[test]
fn a_killed_launcher_leaves_nothing_behind() {
    let user = User::new();
    let mut launcher = user.unpack("a package", "").start("explain");
    let _keeps_it_waiting = launcher.stdin.take();
    assert!(!user.is_tidy());
    launcher.kill().unwrap();
    // The output ends only when the application has died too.
    launcher.wait_with_output().unwrap();
    eventually("the janitor cleans up", || user.is_tidy());
}

/// Set in the process that is a program with only a window.
const ONLY_A_WINDOW: &str = "TUFF_TESTS_ONLY_A_WINDOW";

/// Wine gives every program its parent's console, so this one has to leave that.
fn have_only_a_window() {
    let none = std::ptr::null_mut();
    // SAFETY: the names are strings, and the class is the system's.
    unsafe {
        FreeConsole();
        CreateWindowExW(0, w!("STATIC"), w!("Only a window"), 0, 0, 0, 1, 1, none, none, none, none);
    }
    std::thread::sleep(Duration::from_secs(120));
}

/// Presses Ctrl-C in this process's console once a window has that title. Returns the launcher's status.
fn interrupt(launcher: &mut Command, title: *const u16) -> Option<i32> {
    extern "system" fn survive(_event: u32) -> i32 {
        1
    }
    // SAFETY: the handler does nothing, and null only undoes the parent's wish to ignore the key.
    unsafe { assert!(SetConsoleCtrlHandler(None, 0) != 0 && SetConsoleCtrlHandler(Some(survive), 1) != 0) };
    let mut launcher = launcher.spawn().unwrap();
    // SAFETY: the title is a string.
    eventually("the program opens its window", || !unsafe { FindWindowW(std::ptr::null(), title) }.is_null());
    // SAFETY: it follows no pointer.
    assert_ne!(unsafe { GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) }, 0);
    launcher.wait().unwrap().code()
}

#[test]
fn an_interrupted_program_is_explained_and_leaves_nothing_behind() {
    let (program, thread) = (std::env::current_exe().unwrap(), std::thread::current());
    let this_test = ["--exact", thread.name().unwrap(), "--nocapture"];
    if std::env::var_os(ONLY_A_WINDOW).is_some() {
        return have_only_a_window();
    }
    if let Some(launcher) = std::env::var_os(OWN_PROCESS) {
        // vkcube joins the console, and so gets the key itself. The other program is ended by the launcher.
        interrupt(Command::new(&launcher).arg("explain").arg(khronos("vkcube.exe")), w!("Vulkan Cube"));
        let mut command = Command::new(&launcher);
        command.arg("explain").arg(program).args(this_test).env(ONLY_A_WINDOW, "1");
        return assert_eq!(interrupt(&mut command, w!("Only a window")), Some(STATUS_CONTROL_C_EXIT));
    }
    let user = User::new();
    let mut command = Command::new(program);
    // That gives it a console of its own.
    command.args(this_test).creation_flags(CREATE_NO_WINDOW);
    let output = output_of(
        command.env(OWN_PROCESS, user.unpack("a package", "").launcher()).env("TMP", user.folder.join("tmp")),
    );
    let findings = ["no draw was reported", "draws produced no pixel"].map(|finding| output.matches(finding).count());
    assert_eq!(findings.iter().sum::<usize>(), 2, "{output}");
    assert!(user.is_tidy());
}

#[test]
fn vkcube_draws_its_frames() {
    let user = User::new();
    let page = user.folder.join("the cube.html");
    let mut command = user.unpack("a package", "").tuff(&["explain", "--html", page.to_str().unwrap()]);
    let output = output_of(command.arg(khronos("vkcube.exe")).args(["--c", "3", "--suppress_popups"]));
    assert!(output.contains("tuff: 0 of 3 draws produced no pixel"), "{output}");
    assert_eq!(fs::read_to_string(page).unwrap().matches("data:image/png").count(), 3);
    assert!(user.is_tidy());
}
