//! The worker pool. A caller works on its own task, and idle workers join it.

use super::lend::{LentTask, lend};
use super::work_queues::IndexCounter;
use platform::fork::Process;
use platform::sync::{Condvar, Mutex, MutexGuard};
use platform::thread::Thread;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// The phases of a frame follow each other sooner than a sleeping thread wakes.
const SPIN_TIME: Duration = Duration::from_micros(60);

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
    list: Mutex<TaskList>,
    task_posted: Condvar,
    worker_left: Condvar,
    /// Counts changes to the list, for threads that spin without the lock.
    changes: AtomicU64,
}

/// What the workers choose from.
#[derive(Default)]
struct TaskList {
    tasks: Vec<PostedTask>,
    next_id: u64,
    /// The workers with this number or a higher one end.
    first_dismissed: usize,
}

/// A call of `Pool::run` that is in progress.
struct PostedTask {
    id: u64,
    task: LentTask,
    /// How many more workers may join.
    vacancies: usize,
    /// The workers that are in it now.
    running: usize,
    /// The first panic of a worker, which the caller resumes.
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

    /// Also says why there are fewer than wanted.
    /// Under a limit the workers take half, and leave the application the rest.
    fn spawn_workers(
        &self,
        wanted: usize,
        set_up: impl FnOnce() + Clone + Send + 'static,
    ) -> (Vec<Thread>, Option<String>) {
        let affordable =
            platform::limits::address_space_left().map_or(u64::MAX, |left| left / 2 / WORKER_ADDRESS_SPACE);
        let count = (wanted as u64).min(affordable) as usize;
        self.shared.list.lock().first_dismissed = count;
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
        let vacancies = width.min(self.threads()).saturating_sub(1);
        if vacancies == 0 {
            return task();
        }
        let panic = lend(task, |lent| {
            let id = self.shared.post(lent, vacancies);
            let own_panic = catch_unwind(AssertUnwindSafe(task)).err();
            self.shared.retire(id).or(own_panic)
        });
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }

    /// Calls `task(i)` for every `i < count` on all workers, the caller included, and returns when all are done.
    pub fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let counter = IndexCounter::new(count);
        self.run(count, &|| {
            while let Some(index) = counter.take() {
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

impl TaskList {
    fn position(&self, id: u64) -> usize {
        self.tasks.iter().position(|posted| posted.id == id).expect("a task stays posted while it runs")
    }
}

impl Shared {
    fn dismiss_from(&self, number: usize) {
        self.list.lock().first_dismissed = number;
        self.task_posted.notify_all();
    }

    fn post(&self, task: LentTask, vacancies: usize) -> u64 {
        let mut list = self.list.lock();
        let id = list.next_id;
        list.next_id += 1;
        list.tasks.push(PostedTask { id, task, vacancies, running: 0, panic: None });
        drop(list);
        self.changes.fetch_add(1, Ordering::Relaxed);
        self.wake_for(vacancies);
        id
    }

    /// Each who comes wakes two more. Waking is a system call, and one thread would be long over a large pool.
    fn wake_for(&self, vacancies: usize) {
        for _ in 0..vacancies.min(2) {
            self.task_posted.notify_one();
        }
    }

    fn retire(&self, id: u64) -> Option<Box<dyn Any + Send>> {
        let mut list = self.list.lock();
        let mut deadline = None;
        loop {
            let position = list.position(id);
            list.tasks[position].vacancies = 0;
            if list.tasks[position].running == 0 {
                return list.tasks.remove(position).panic;
            }
            list = self.wait(list, &self.worker_left, &mut deadline);
        }
    }

    fn work(&self, number: usize) {
        let _environment = simd::FloatEnvironment::enter();
        let mut list = self.list.lock();
        let mut deadline = Some(Instant::now());
        while number < list.first_dismissed {
            let Some(posted) = list.tasks.iter_mut().find(|posted| posted.vacancies > 0) else {
                list = self.wait(list, &self.task_posted, &mut deadline);
                continue;
            };
            posted.vacancies -= 1;
            posted.running += 1;
            let (id, task, vacancies) = (posted.id, posted.task.clone(), posted.vacancies);
            drop(list);
            self.wake_for(vacancies);
            let panic = catch_unwind(AssertUnwindSafe(move || task.call())).err();
            list = self.list.lock();
            let position = list.position(id);
            let posted = &mut list.tasks[position];
            // A run ends when the source of work is dry.
            posted.vacancies = 0;
            posted.running -= 1;
            posted.panic = posted.panic.take().or(panic);
            self.changes.fetch_add(1, Ordering::Relaxed);
            self.worker_left.notify_all();
            deadline = None;
        }
    }

    /// Watches for a change until the deadline, which the first call sets; after it, sleeps.
    fn wait<'a>(
        &'a self,
        list: MutexGuard<'a, TaskList>,
        signal: &Condvar,
        deadline: &mut Option<Instant>,
    ) -> MutexGuard<'a, TaskList> {
        let deadline = *deadline.get_or_insert_with(|| Instant::now() + SPIN_TIME);
        if Instant::now() >= deadline {
            return signal.wait(list);
        }
        let seen = self.changes.load(Ordering::Relaxed);
        drop(list);
        while self.changes.load(Ordering::Relaxed) == seen && Instant::now() < deadline {
            std::hint::spin_loop();
        }
        self.list.lock()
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
            std::thread::sleep(20 * SPIN_TIME);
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
