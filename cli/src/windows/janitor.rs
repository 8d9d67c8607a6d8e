//! A second process, which cleans up if the launcher is killed.

use std::{
    io,
    os::windows::process::CommandExt,
    path::Path,
    process::{Child, Command, Stdio},
    time::Duration,
};
use windows_sys::Win32::System::Threading::DETACHED_PROCESS;

/// The launcher's command that is the janitor. It is not for users.
pub const COMMAND: &str = "janitor";

/// The application dies with the launcher, but holds its files for a moment longer.
const ATTEMPTS: u32 = 50;
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(100);

/// Dropping it ends the process, which has then done nothing.
pub struct Janitor(Child);

impl Janitor {
    /// The process waits for its input to close, which is never written to. It has no console, and so gets no Ctrl-C.
    pub fn start(folder: &Path) -> io::Result<Janitor> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(COMMAND).arg(folder).creation_flags(DETACHED_PROCESS);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Janitor)
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        // It fails only if the process has ended already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The janitor's side: waits for the launcher's death, and then calls `remove` until the folder is gone.
pub fn serve(folder: &Path, remove: impl Fn()) -> io::Result<()> {
    io::copy(&mut io::stdin(), &mut io::sink())?;
    for _ in (0..ATTEMPTS).take_while(|_| folder.exists()) {
        remove();
        std::thread::sleep(BETWEEN_ATTEMPTS);
    }
    Ok(())
}
