//! The launcher in containers, after set-ups for other drivers, and in jobs that are cancelled.

use crate::common::*;
use std::{
    fs,
    io::{BufRead, BufReader},
    os::unix::{fs::PermissionsExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

/// Not even root can make a folder here.
const UNWRITABLE: &str = "/proc/nowhere";

/// A user with a home and a temporary folder of their own.
struct User {
    folder: PathBuf,
    launcher: PathBuf,
}

impl User {
    fn new(name: &str) -> User {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("launcher").join(name);
        if folder.exists() {
            fs::remove_dir_all(&folder).unwrap();
        }
        fs::create_dir_all(folder.join("tmp")).unwrap();
        User { folder, launcher: manifest().with_file_name("target/release/tuff") }
    }

    fn command(&self, program: &Path, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
        command.env("HOME", self.folder.join("home")).env("TMPDIR", self.folder.join("tmp"));
        command.env("XDG_DATA_DIRS", self.folder.join("system"));
        command
    }

    fn tuff(&self, arguments: &[&str]) -> Command {
        self.command(&self.launcher, arguments)
    }

    /// `tuff info` must find the driver under each command that selects it.
    fn expect_driver_found(&self, variables: &[(&str, &str)]) {
        let scripts = [
            r#""$0" run "$0" info"#,
            r#""$0" explain "$0" info"#,
            r#"eval "$("$0" env)" && "$0" info"#,
            r#""$0" env --plain | { while IFS= read -r line; do export "$line"; done; "$0" info; }"#,
        ];
        for script in scripts {
            let mut shell = self.command(Path::new("sh"), &["-c", script]);
            let output = output_of(shell.arg(&self.launcher).envs(variables.iter().copied()));
            assert!(output.contains("Devices: Tuff\n"), "{script} with {variables:?}:\n{output}");
        }
    }

    fn temporary_files(&self) -> usize {
        fs::read_dir(self.folder.join("tmp")).unwrap().count()
    }
}

fn failure_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success(), "{command:?} succeeded");
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

#[test]
fn no_home_folder_is_needed() {
    let user = User::new("homeless");
    for home in [UNWRITABLE, "/dev/null", "", "relative"] {
        user.expect_driver_found(&[("HOME", home)]);
    }
    user.expect_driver_found(&[("XDG_CACHE_HOME", UNWRITABLE)]);
    user.expect_driver_found(&[("TMPDIR", UNWRITABLE)]);
    assert!(failure_of(user.tuff(&["info"]).env_remove("HOME")).contains("it is not installed"));
}

#[test]
fn a_temporary_folder_that_others_can_write_to_is_not_trusted() {
    let user = User::new("squatted");
    let manifest = || output_of(user.tuff(&["run", "printenv", "VK_DRIVER_FILES"]).env("HOME", UNWRITABLE));
    let cache = Path::new(&manifest()).ancestors().nth(2).unwrap().to_owned();
    assert_eq!(cache.parent(), Some(&*user.folder.join("tmp")));
    fs::set_permissions(&cache, fs::Permissions::from_mode(0o777)).unwrap();
    assert!(!Path::new(&manifest()).starts_with(cache));
}

#[test]
fn filters_for_other_drivers_do_not_hide_tuff() {
    let user = User::new("filtered");
    let (select, disable) = ("VK_LOADER_DRIVERS_SELECT", "VK_LOADER_DRIVERS_DISABLE");
    for filter in [(select, "*lvp*"), (select, "*tuff*"), (disable, "*"), ("VK_LOADER_VENDOR_ID_FILTER", "0x10de")] {
        user.expect_driver_found(&[filter, ("VK_ICD_FILENAMES", "lvp_icd.json")]);
    }
    // A script under the launcher may set a filter of its own.
    let with_filter = |filter| {
        let mut command = user.tuff(&["run", "env", filter]);
        command.arg(&user.launcher).arg("info");
        command
    };
    assert!(output_of(&mut with_filter("VK_LOADER_DRIVERS_SELECT=*tuff*")).contains("Devices: Tuff"));
    assert!(failure_of(&mut with_filter("VK_LOADER_DRIVERS_SELECT=*lvp*")).contains("VK_LOADER_DRIVERS_SELECT is set"));
}

#[test]
fn a_path_that_a_variable_cannot_hold_is_avoided() {
    let user = User::new("paths");
    for name in ["a:b", "a\nINJECTED=b", "it's $HOME"] {
        let home = user.folder.join(name);
        user.expect_driver_found(&[("HOME", home.to_str().unwrap())]);
        assert!(!output_of(user.tuff(&["env", "--plain"]).env("HOME", home)).contains("INJECTED"));
    }
    assert!(failure_of(user.tuff(&["install"]).env("HOME", user.folder.join("a:b"))).contains("has a colon"));
}

#[test]
fn a_package_works_in_a_folder_with_a_colon() {
    let user = User::new("package");
    let prefix = user.folder.join("job 12:30");
    let files = [("bin/tuff", "tuff"), ("lib/tuff/libvulkan_tuff.so", "libvulkan_tuff.so")];
    for (place, built) in files {
        // By another process, since a file that this one has open for writing could not be run.
        output_of(Command::new("install").arg("-D").arg(user.launcher.with_file_name(built)).arg(prefix.join(place)));
    }
    let text = fs::read_to_string(manifest()).unwrap().replace("./target/release", "../../../lib/tuff");
    fs::create_dir_all(prefix.join("share/vulkan/icd.d")).unwrap();
    fs::write(prefix.join("share/vulkan/icd.d/tuff_icd.json"), text).unwrap();
    User { launcher: prefix.join("bin/tuff"), ..user }.expect_driver_found(&[]);
}

#[test]
fn the_launcher_reads_settings_as_the_driver_does() {
    let user = User::new("settings");
    let version = |value| {
        output_of(user.tuff(&["run", "printenv", "TUFF_CONFORMANCE_VERSION"]).env("TUFF_CONFORMANCE_VERSION", value))
    };
    assert_eq!(["", " ", "0.0.0.0"].map(version), ["1.0.0.0\n", "1.0.0.0\n", "0.0.0.0\n"]);
    output_of(&mut user.tuff(&["explain", "--frames", "0, 5 - 7, 100-", "true"]));
}

/// `tuff explain` on a script that prints the id of a process that then sleeps.
struct Job {
    launcher: Child,
    sleeper: String,
}

impl Job {
    const SLEEPS: &str = "echo $$; exec sleep 600 >&- 2>&-";

    fn start(user: &User, script: &str) -> Job {
        let mut command = user.tuff(&["explain", "sh", "-c", script]);
        let mut launcher = command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let sleeper = BufReader::new(launcher.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Job { launcher, sleeper }
    }

    /// Returns the launcher's status and what it printed. Nothing may be left of the job.
    fn cancel(mut self, user: &User, signal: i32, whole_group: bool) -> (Option<i32>, String) {
        let launcher = self.launcher.id() as i32;
        // SAFETY: the process is this test's child, has not been waited for, and leads its group.
        unsafe { libc::kill(if whole_group { -launcher } else { launcher }, signal) };
        let status = self.launcher.wait().unwrap();
        let is_asleep = || fs::read(format!("/proc/{}/cmdline", self.sleeper)).is_ok_and(|line| !line.is_empty());
        let is_tidy = || !is_asleep() && user.temporary_files() == 0;
        // Only after SIGKILL does anything happen later than the launcher's end.
        for _ in (0..6000).take_while(|_| signal == libc::SIGKILL && !is_tidy()) {
            std::thread::sleep(Duration::from_millis(10));
        }
        assert!(is_tidy(), "signal {signal} leaves {} files; still asleep: {}", user.temporary_files(), is_asleep());
        (status.code(), std::io::read_to_string(self.launcher.stderr.take().unwrap()).unwrap())
    }
}

#[test]
fn a_cancelled_job_is_explained_and_leaves_nothing_behind() {
    let user = User::new("cancelled");
    for (signal, whole_group) in [(libc::SIGTERM, false), (libc::SIGTERM, true), (libc::SIGUSR1, false)] {
        let (status, printed) = Job::start(&user, Job::SLEEPS).cancel(&user, signal, whole_group);
        assert_eq!(status, Some(128 + signal));
        assert!(printed.contains("no draw was reported"), "{printed}");
    }
}

#[test]
fn a_cancelled_script_takes_its_programs_with_it() {
    let user = User::new("script");
    let job = Job::start(&user, &format!("sh -c '{}' & wait", Job::SLEEPS));
    assert_eq!(job.cancel(&user, libc::SIGTERM, false).0, Some(128 + libc::SIGTERM));
}

#[test]
fn a_program_that_ignores_the_cancellation_is_killed() {
    let user = User::new("stubborn");
    let job = Job::start(&user, &format!("trap '' TERM; {}", Job::SLEEPS));
    let (status, printed) = job.cancel(&user, libc::SIGTERM, false);
    assert_eq!(status, Some(128 + libc::SIGKILL));
    assert!(printed.contains("outlasted SIGTERM") && printed.contains("no draw was reported"), "{printed}");
}

#[test]
fn a_killed_launcher_leaves_nothing_behind() {
    let user = User::new("killed");
    for whole_group in [false, true] {
        assert_eq!(Job::start(&user, Job::SLEEPS).cancel(&user, libc::SIGKILL, whole_group).0, None);
    }
}
