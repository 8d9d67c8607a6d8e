//! Holds FIFO presentation to a display's refresh rate by the clock, where the window system gives no signal.
//!
//! Applications count on FIFO to set their speed and to let the CPU rest. Without a display there is no vertical
//! blanking period to wait for, and tests should run as fast as they can.

use ash::vk::PresentModeKHR as Mode;
use std::time::{Duration, Instant};

pub struct Pacer {
    period: Duration,
    last_due: Option<Instant>,
}

impl Pacer {
    pub fn new(refresh_period: Option<Duration>) -> Pacer {
        match refresh_period {
            Some(period) => log::info!("FIFO shows {:.2} images a second", period.as_secs_f64().recip()),
            None => log::info!("FIFO is not paced, since the display has no refresh rate"),
        }
        Pacer { period: refresh_period.unwrap_or_default(), last_due: None }
    }

    /// How long an image that is ready `now` must wait. A late one waits for nothing, and earns the next no credit.
    pub fn delay(&mut self, mode: Mode, now: Instant) -> Duration {
        let due = self.last_due.filter(|_| super::is_paced(mode)).map_or(now, |last| now.max(last + self.period));
        self.last_due = Some(due);
        due - now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn delays(period: Option<u64>, mode: Mode) -> [u128; 5] {
        let (mut pacer, start) = (Pacer::new(period.map(Duration::from_millis)), Instant::now());
        [0, 3, 11, 50, 51].map(|ready| pacer.delay(mode, start + Duration::from_millis(ready)).as_millis())
    }

    #[test]
    fn only_fifo_on_a_display_waits_and_then_one_period_an_image() {
        assert_eq!(delays(Some(10), Mode::FIFO), [0, 7, 9, 0, 9]);
        assert_eq!(delays(Some(10), Mode::FIFO_RELAXED), [0, 7, 9, 0, 9]);
        assert_eq!(delays(Some(10), super::super::FIFO_LATEST_READY), [0, 7, 9, 0, 9]);
        assert_eq!(delays(Some(10), Mode::MAILBOX), [0; 5]);
        assert_eq!(delays(Some(10), Mode::IMMEDIATE), [0; 5]);
        assert_eq!(delays(None, Mode::FIFO), [0; 5]);
    }
}
