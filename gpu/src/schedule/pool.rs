//! The worker pool. A caller works on its own task, and idle workers join it.

use super::lend::{LentTask, lend};
use super::work_queues::Tickets;
use platform::fork::Process;
use platform::sync::{Condvar, Mutex, MutexGuard};
use platform::thread::Thread;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// The phases of a frame follow each other sooner than a sleeping thread wakes.
const LINGER: Duration = Duration::from_micros(60);

const STACK_BYTES: usize = 2 << 20;
/// The address space that a worker takes: its stack, its scratch memory, and the 64 MiB arena of glibc's allocator.
const WORKER_ADDRESS_SPACE: u64 = 72 << 20;

#[derive(Default)]
pub(super) struct Pool {
    shared: Arc<Shared>,
    workers: OnceLock<Vec<Thread>>,
    /// Where the workers are.
    process: Process,
}

#[derive(Default)]
struct Shared {
    board: Mutex<Board>,
    posted: Condvar,
    left: Condvar,
    /// Counts changes to the board, for threads that linger without the lock.
    changes: AtomicU64,
}

#[derive(Default)]
struct Board {
    jobs: Vec<Job>,
    next_id: u64,
    /// The workers with this number or a higher one end.
    first_dismissed: usize,
}

struct Job {
    id: u64,
    task: LentTask,
    seats: usize,
    running: usize,
    panic: Option<Box<dyn Any + Send>>,
}

impl Pool {
    /// Starts the workers, once. The caller of `run` is one of the `threads`. The others call `set_up` first.
    pub fn start(&self, threads: usize, set_up: impl FnOnce() + Clone + Send + 'static) {
        self.workers.get_or_init(|| {
            let (workers, refusal) = self.spawn_workers(threads.saturating_sub(1), set_up);
            if let Some(cause) = refusal {
                log::warn!("going on with {} of {threads} threads: {cause}", workers.len() + 1);
            }
            workers
        });
    }

    /// Also says why there are fewer than wanted. Under a limit the workers take half, and leave the application the rest.
    fn spawn_workers(
        &self,
        wanted: usize,
        set_up: impl FnOnce() + Clone + Send + 'static,
    ) -> (Vec<Thread>, Option<String>) {
        let affordable =
            platform::limits::address_space_left().map_or(u64::MAX, |left| left / 2 / WORKER_ADDRESS_SPACE);
        let count = (wanted as u64).min(affordable) as usize;
        self.shared.board.lock().first_dismissed = count;
        let mut workers = Vec::new();
        for number in 0..count {
            let (shared, set_up) = (self.shared.clone(), set_up.clone());
            let work = move || {
                set_up();
                shared.work(number)
            };
            match Thread::spawn(&format!("tuff-{}", number + 1), STACK_BYTES, work) {
                Ok(worker) => workers.push(worker),
                Err(error) => {
                    self.shared.dismiss_from(number / 2);
                    workers.truncate(number / 2);
                    return (workers, Some(format!("the system refused a thread: {error}")));
                }
            }
        }
        (workers, (count < wanted).then(|| "the limit on address space leaves no room for more".to_owned()))
    }

    pub fn threads(&self) -> usize {
        self.workers.get().map_or(0, Vec::len) + 1
    }

    /// Runs `task` here and on idle workers, `width` times at most, and returns when every run has ended.
    /// Each run must take work from a common source until there is none.
    pub fn run(&self, width: usize, task: &(dyn Fn() + Sync)) {
        let seats = width.min(self.threads()).saturating_sub(1);
        if seats == 0 {
            return task();
        }
        let panic = lend(task, |lent| {
            let id = self.shared.post(lent, seats);
            let own_panic = catch_unwind(AssertUnwindSafe(task)).err();
            self.shared.retire(id).or(own_panic)
        });
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }

    /// Calls `task(i)` for every `i < count` on all workers, the caller included, and returns when all are done.
    pub fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let tickets = Tickets::new(count);
        self.run(count, &|| {
            while let Some(index) = tickets.take() {
                task(index);
            }
        });
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.process.is_current() {
            self.shared.dismiss_from(0);
        }
    }
}

impl Board {
    fn position(&self, id: u64) -> usize {
        self.jobs.iter().position(|job| job.id == id).expect("a job stays posted while it runs")
    }
}

impl Shared {
    fn dismiss_from(&self, number: usize) {
        self.board.lock().first_dismissed = number;
        self.posted.notify_all();
    }

    fn post(&self, task: LentTask, seats: usize) -> u64 {
        let mut board = self.board.lock();
        let id = board.next_id;
        board.next_id += 1;
        board.jobs.push(Job { id, task, seats, running: 0, panic: None });
        drop(board);
        self.changes.fetch_add(1, Ordering::Relaxed);
        self.wake_for(seats);
        id
    }

    /// Each who comes wakes two more. Waking is a system call, and one thread would be long over a large pool.
    fn wake_for(&self, seats: usize) {
        for _ in 0..seats.min(2) {
            self.posted.notify_one();
        }
    }

    fn retire(&self, id: u64) -> Option<Box<dyn Any + Send>> {
        let mut board = self.board.lock();
        let mut deadline = None;
        loop {
            let position = board.position(id);
            board.jobs[position].seats = 0;
            if board.jobs[position].running == 0 {
                return board.jobs.remove(position).panic;
            }
            board = self.wait(board, &self.left, &mut deadline);
        }
    }

    fn work(&self, number: usize) {
        let _environment = simd::FloatEnvironment::enter();
        let mut board = self.board.lock();
        let mut deadline = Some(Instant::now());
        while number < board.first_dismissed {
            let Some(job) = board.jobs.iter_mut().find(|job| job.seats > 0) else {
                board = self.wait(board, &self.posted, &mut deadline);
                continue;
            };
            job.seats -= 1;
            job.running += 1;
            let (id, task, seats) = (job.id, job.task.clone(), job.seats);
            drop(board);
            self.wake_for(seats);
            let panic = catch_unwind(AssertUnwindSafe(move || task.call())).err();
            board = self.board.lock();
            let position = board.position(id);
            let job = &mut board.jobs[position];
            // A run ends when the source of work is dry.
            job.seats = 0;
            job.running -= 1;
            job.panic = job.panic.take().or(panic);
            self.changes.fetch_add(1, Ordering::Relaxed);
            self.left.notify_all();
            deadline = None;
        }
    }

    /// Watches for a change until the deadline, which the first call sets; after it, sleeps.
    fn wait<'a>(
        &'a self,
        board: MutexGuard<'a, Board>,
        signal: &Condvar,
        deadline: &mut Option<Instant>,
    ) -> MutexGuard<'a, Board> {
        let deadline = *deadline.get_or_insert_with(|| Instant::now() + LINGER);
        if Instant::now() >= deadline {
            return signal.wait(board);
        }
        let seen = self.changes.load(Ordering::Relaxed);
        drop(board);
        while self.changes.load(Ordering::Relaxed) == seen && Instant::now() < deadline {
            std::hint::spin_loop();
        }
        self.board.lock()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::AtomicUsize;

    fn pool_of(threads: usize) -> Pool {
        let pool = Pool::default();
        pool.start(threads, || {});
        pool
    }

    #[test]
    fn concurrent_callers_each_get_every_index_once() {
        let pool = pool_of(4);
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    for count in 0..100 {
                        let seen = Mutex::new(Vec::new());
                        pool.for_each(count, &|index| seen.lock().push(index));
                        seen.lock().sort_unstable();
                        assert_eq!(seen.into_inner(), (0..count).collect::<Vec<_>>());
                    }
                });
            }
        });
    }

    #[test]
    fn every_sleeping_worker_comes_to_a_wide_task() {
        let (pool, meeting) = (pool_of(64), std::sync::Barrier::new(64));
        let leaders = AtomicUsize::new(0);
        for _ in 0..5 {
            std::thread::sleep(20 * LINGER);
            pool.run(64, &|| _ = leaders.fetch_add(meeting.wait().is_leader().into(), Ordering::Relaxed));
        }
        assert_eq!(leaders.into_inner(), 5);
    }

    #[test]
    fn a_panic_reaches_the_caller_and_the_pool_survives() {
        let pool = pool_of(3);
        assert!(catch_unwind(AssertUnwindSafe(|| pool.for_each(50, &|index| assert_ne!(index, 40)))).is_err());
        let total = AtomicUsize::new(0);
        pool.for_each(10, &|index| _ = total.fetch_add(index, Ordering::Relaxed));
        assert_eq!(total.into_inner(), 45);
    }
}
