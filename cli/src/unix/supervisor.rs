//! Runs an application to its end, and outlives the signals that cancel a job, so that there is time to explain.

use super::system::{self, Signal, Signals};
use libc::{SIGALRM, SIGHUP, SIGINT, SIGKILL, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, c_int, pid_t};
use std::{
    io::{self, Write},
    process::{Command, ExitStatus},
    time::{Duration, Instant},
};

const CANCELLING: [c_int; 4] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM];
const ONLY_FORWARDED: [c_int; 3] = [SIGALRM, SIGUSR1, SIGUSR2];

/// From `SIGTERM` to `SIGKILL`. It is half of what `docker stop` gives the launcher itself.
const GRACE: Duration = Duration::from_secs(5);

pub struct Supervisor {
    signals: Signals,
    is_cancelled: bool,
    /// When what is still running gets killed.
    deadline: Option<Instant>,
}

impl Supervisor {
    /// From here on no signal but `SIGKILL` ends the launcher. One that comes early waits for the application.
    pub fn new() -> Supervisor {
        let signals = Signals::block(&[&CANCELLING[..], &ONLY_FORWARDED].concat());
        Supervisor { signals, is_cancelled: false, deadline: None }
    }

    pub fn run(mut self, command: &mut Command) -> io::Result<ExitStatus> {
        let unrelated = system::children();
        system::adopt_orphans();
        let application = self.signals.spawn(command)?;
        let status = self.wait_for(application);
        if self.is_cancelled {
            self.end_orphans(&unrelated);
        }
        Ok(status)
    }

    fn wait_for(&mut self, application: pid_t) -> ExitStatus {
        loop {
            // Of the signals that are pending, the lowest comes first, so a cancellation is seen before the end.
            if let Some(signal) = self.signals.wait(self.time_left()) {
                self.forward(signal, application);
            }
            if let Some(ended) = std::iter::from_fn(system::reap).find(|ended| ended.child == application) {
                return ended.status;
            }
            if self.time_left() == Some(Duration::ZERO) {
                let _ = writeln!(io::stderr(), "tuff: the application is killed: it outlasted SIGTERM by {GRACE:?}");
                system::send(application, SIGKILL);
                self.deadline = None;
            }
        }
    }

    fn forward(&mut self, signal: Signal, application: pid_t) {
        let has_had_it = signal.is_from_kernel && matches!(signal.number, SIGINT | SIGQUIT);
        if signal.number != libc::SIGCHLD && !has_had_it {
            system::send(application, signal.number);
        }
        self.is_cancelled |= CANCELLING.contains(&signal.number);
        if signal.number == SIGTERM {
            self.deadline.get_or_insert(Instant::now() + GRACE);
        }
    }

    /// A script that is cancelled leaves the program that it started running.
    fn end_orphans(&mut self, unrelated: &[pid_t]) {
        self.deadline.get_or_insert(Instant::now() + GRACE);
        let mut asked = Vec::new();
        loop {
            while system::reap().is_some() {}
            let mut orphans = system::children();
            orphans.retain(|child| !unrelated.contains(child));
            if orphans.is_empty() {
                return;
            }
            if self.time_left() == Some(Duration::ZERO) {
                orphans.iter().for_each(|&orphan| system::send(orphan, SIGKILL));
                // Their own children are next. One that cannot be killed is not waited for.
                if self.signals.wait(Some(GRACE)).is_none() {
                    return;
                }
                continue;
            }
            orphans.iter().filter(|orphan| !asked.contains(*orphan)).for_each(|&orphan| system::send(orphan, SIGTERM));
            asked = orphans;
            self.signals.wait(self.time_left());
        }
    }

    fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }
}
