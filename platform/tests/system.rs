//! What every system must do alike.

use std::{hint::black_box, time::Duration};
use tuff_platform::aliasing::{Arena, Reserved};
use tuff_platform::{clock, executable::Executable, limits, memory, thread::Thread};

/// A function without parameters that returns `value`.
fn returning(value: u16) -> Vec<u8> {
    let [low, high] = value.to_le_bytes();
    if cfg!(target_arch = "aarch64") {
        // `mov w0, #value` and `ret`
        [0x5280_0000 | u32::from(value) << 5, 0xd65f_03c0].map(u32::to_le_bytes).concat()
    } else {
        // `mov eax, value` and `ret`
        vec![0xb8, low, high, 0, 0, 0xc3]
    }
}

#[test]
fn new_code_runs_on_another_thread_though_it_takes_the_place_of_older_code() {
    let (send_code, code) = std::sync::mpsc::channel::<Executable>();
    let (send_result, results) = std::sync::mpsc::channel();
    let run = |executable: Executable| {
        // SAFETY: the code is that of `returning`.
        unsafe { std::mem::transmute::<*const u8, extern "C" fn() -> u32>(executable.entry())() }
    };
    let body = move || code.into_iter().map(run).for_each(|result| send_result.send(result).unwrap());
    let thread = Thread::spawn("runner", 1 << 20, body).unwrap();
    for value in 0..200 {
        send_code.send(Executable::new(&returning(value)).unwrap()).unwrap();
        assert_eq!(results.recv(), Ok(value.into()));
    }
    drop((send_code, thread));
}

#[test]
fn pages_are_zeroed_and_aligned_and_an_impossible_size_is_refused() {
    let page = memory::page_size();
    assert!([4 << 10, 16 << 10, 64 << 10].contains(&page), "{page}");
    let pages = memory::Pages::zeroed(page + 1).unwrap();
    assert_eq!(pages.start().addr() % page, 0);
    // SAFETY: the bytes are mapped, and nothing else uses them.
    assert!(unsafe { std::slice::from_raw_parts(pages.start(), pages.byte_len()) }.iter().all(|&byte| byte == 0));
    assert!(memory::Pages::zeroed(1 << 62).is_err());
}

#[test]
fn the_machine_has_memory() {
    let memory = limits::memory().unwrap();
    assert!((1..=memory.total).contains(&memory.available), "{memory:?}");
}

#[test]
fn work_takes_cpu_time_and_the_clock_moves_on_meanwhile() {
    let (start, cpu_start) = (clock::monotonic(), clock::thread_cpu_time());
    while clock::thread_cpu_time() - cpu_start < Duration::from_millis(50) {
        black_box((0..10_000u64).map(black_box).sum::<u64>());
    }
    // The CPU time may run ahead by a tick of the scheduler.
    assert!(clock::monotonic() - start >= Duration::from_millis(25));
}

#[test]
fn a_reserved_range_shows_what_was_last_put_in_each_part() {
    const PAGE: usize = 64 << 10;
    let arena = Arena::default();
    let (sources, mut range) = ([(); 2].map(|()| arena.allocate(2 * PAGE).unwrap()), Reserved::new(5 * PAGE).unwrap());
    let start = range.start();
    // SAFETY: every offset lies inside its mapping, and no other thread knows them.
    unsafe {
        let firsts = || [0, 1, 2, 3, 4].map(|page| start.add(page * PAGE).read_volatile());
        for (value, (source, page)) in (1..).zip([(0, 0), (0, 1), (1, 0), (1, 1)]) {
            sources[source].start().add(page * PAGE).write_volatile(value);
        }
        range.replace(PAGE, 2 * PAGE, Some((&sources[1], 0))).unwrap();
        range.replace(4 * PAGE, PAGE, Some((&sources[0], PAGE))).unwrap();
        assert_eq!(firsts(), [0, 3, 4, 0, 2]);
        range.replace(0, 2 * PAGE, None).unwrap();
        range.replace(3 * PAGE, PAGE, Some((&sources[0], PAGE))).unwrap();
        start.add(4 * PAGE).write_volatile(9);
        assert_eq!((firsts(), sources[0].start().add(PAGE).read_volatile()), ([0, 0, 4, 9, 9], 9));
    }
}
