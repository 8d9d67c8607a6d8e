//! The worker pool. A caller works on its own task, and idle workers join it.

use crate::tickets::Tickets;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// The phases of a frame follow each other sooner than a sleeping thread wakes.
const LINGER: Duration = Duration::from_micros(60);

pub(crate) struct Pool {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<()>>,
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
    closing: bool,
}

struct Job {
    id: u64,
    task: &'static (dyn Fn() + Sync),
    seats: usize,
    running: usize,
    panic: Option<Box<dyn Any + Send>>,
}

impl Pool {
    /// The caller of `run` is one of the `threads`. The others start by calling `prepare_thread`.
    pub fn new(threads: usize, prepare_thread: impl Fn() + Copy + Send + 'static) -> std::io::Result<Pool> {
        let mut pool = Pool { shared: Arc::default(), workers: Vec::new() };
        for number in 1..threads {
            let shared = pool.shared.clone();
            pool.workers.push(std::thread::Builder::new().name(format!("tuff-{number}")).spawn(move || {
                prepare_thread();
                shared.work()
            })?);
        }
        Ok(pool)
    }

    pub fn threads(&self) -> usize {
        self.workers.len() + 1
    }

    /// Runs `task` here and on idle workers, `width` times at most, and returns when every run has ended.
    /// Each run must take work from a common source until there is none.
    pub fn run(&self, width: usize, task: &(dyn Fn() + Sync)) {
        let seats = width.min(self.threads()).saturating_sub(1);
        if seats == 0 {
            return task();
        }
        // SAFETY: only the lifetime changes. Workers use the task while they are counted in `running`, and `retire`
        // waits for that count to reach zero before this function returns or unwinds.
        let shared_task = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), &'static (dyn Fn() + Sync)>(task) };
        let id = self.shared.post(shared_task, seats);
        let own_panic = catch_unwind(AssertUnwindSafe(task)).err();
        if let Some(panic) = self.shared.retire(id).or(own_panic) {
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
        self.shared.board.lock().closing = true;
        self.shared.posted.notify_all();
        for worker in self.workers.drain(..) {
            // Workers catch their tasks' panics, so there is no error to pass on.
            let _ = worker.join();
        }
    }
}

impl Board {
    fn position(&self, id: u64) -> usize {
        self.jobs.iter().position(|job| job.id == id).expect("a job stays posted while it runs")
    }
}

impl Shared {
    fn post(&self, task: &'static (dyn Fn() + Sync), seats: usize) -> u64 {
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
            self.wait(&mut board, &self.left, &mut deadline);
        }
    }

    fn work(&self) {
        let _environment = simd::FloatEnvironment::enter();
        let mut board = self.board.lock();
        let mut deadline = Some(Instant::now());
        while !board.closing {
            let Some(job) = board.jobs.iter_mut().find(|job| job.seats > 0) else {
                self.wait(&mut board, &self.posted, &mut deadline);
                continue;
            };
            job.seats -= 1;
            job.running += 1;
            let (id, task, seats) = (job.id, job.task, job.seats);
            let panic = MutexGuard::unlocked(&mut board, || {
                self.wake_for(seats);
                catch_unwind(AssertUnwindSafe(task)).err()
            });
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
    fn wait(&self, board: &mut MutexGuard<Board>, signal: &Condvar, deadline: &mut Option<Instant>) {
        let deadline = *deadline.get_or_insert_with(|| Instant::now() + LINGER);
        if Instant::now() >= deadline {
            return signal.wait(board);
        }
        let seen = self.changes.load(Ordering::Relaxed);
        MutexGuard::unlocked(board, || {
            while self.changes.load(Ordering::Relaxed) == seen && Instant::now() < deadline {
                std::hint::spin_loop();
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::AtomicUsize;

    #[test]
    fn concurrent_callers_each_get_every_index_once() {
        let pool = Pool::new(4, || {}).unwrap();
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
        let (pool, meeting) = (Pool::new(64, || {}).unwrap(), std::sync::Barrier::new(64));
        let leaders = AtomicUsize::new(0);
        for _ in 0..5 {
            std::thread::sleep(20 * LINGER);
            pool.run(64, &|| _ = leaders.fetch_add(meeting.wait().is_leader().into(), Ordering::Relaxed));
        }
        assert_eq!(leaders.into_inner(), 5);
    }

    #[test]
    fn a_panic_reaches_the_caller_and_the_pool_survives() {
        let pool = Pool::new(3, || {}).unwrap();
        assert!(catch_unwind(AssertUnwindSafe(|| pool.for_each(50, &|index| assert_ne!(index, 40)))).is_err());
        let total = AtomicUsize::new(0);
        pool.for_each(10, &|index| _ = total.fetch_add(index, Ordering::Relaxed));
        assert_eq!(total.into_inner(), 45);
    }
}
