//! Shows a swapchain's images on a Wayland surface, without ever waiting long for the compositor.
//!
//! A compositor may keep a buffer until the next one arrives, so it gets a copy and the image goes straight back.

use super::compositor::{CompositorConnection, Pending};
use crate::{
    commands::present::{ImageSetDescription, PresentTarget, is_paced, lost},
    ffi::Result,
    objects::memory::Block,
};
use ash::vk::PresentModeKHR as Mode;
use std::{
    os::fd::AsFd,
    sync::Arc,
    time::{Duration, Instant},
};
use texel::Span;
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_shm::Format};

/// One on screen, one that the compositor is about to show, and one to fill.
const USUAL_BUFFERS: usize = 3;
/// For a compositor that keeps more, or is late.
const MAX_BUFFERS: usize = 5;

/// A compositor asks for no frames of a hidden window, and one that hangs releases no buffers. The application must
/// still make progress.
const LONGEST_FRAME: Duration = Duration::from_millis(100);

struct SharedBuffer {
    buffer: WlBuffer,
    memory: Block,
    held: Pending,
}

pub struct WaylandTarget {
    compositor: Arc<CompositorConnection>,
    images: ImageSetDescription,
    buffers: Vec<SharedBuffer>,
    /// The buffer of the last commit.
    newest: usize,
    /// The answer that shows that the compositor has read the last commit. It is asked for when no buffer is free.
    receipt: Pending,
}

impl WaylandTarget {
    pub fn new(compositor: Arc<CompositorConnection>, images: ImageSetDescription) -> WaylandTarget {
        WaylandTarget { compositor, images, buffers: Vec::new(), newest: 0, receipt: Pending::default() }
    }

    fn new_buffer(&self) -> Result<SharedBuffer> {
        let ImageSetDescription { extent, row_pitch, bytes, is_opaque, .. } = self.images;
        let memory = Block::shareable(bytes).map_err(lost)?;
        let file = memory.file().ok_or_else(|| lost("its memory cannot be shared"))?;
        let (queue, held) = (&self.compositor.queue, Pending::default());
        let pool = self.compositor.shm.create_pool(file.as_fd(), bytes as i32, queue, ());
        let format = if is_opaque { Format::Xrgb8888 } else { Format::Argb8888 };
        let (width, height) = (extent.width as i32, extent.height as i32);
        let buffer = pool.create_buffer(0, width, height, row_pitch as i32, format, queue, held.clone());
        pool.destroy();
        Ok(SharedBuffer { buffer, memory, held })
    }

    /// `None` if the compositor still holds all that there may be.
    fn free_buffer(&mut self, deadline: Instant) -> Result<Option<usize>> {
        let free = || self.buffers.iter().position(|buffer| !buffer.held.get());
        self.compositor.wait_until(deadline, || self.buffers.len() < USUAL_BUFFERS || free().is_some())?;
        let found = free();
        if found.is_some() || self.buffers.len() == MAX_BUFFERS {
            return Ok(found);
        }
        self.buffers.push(self.new_buffer()?);
        Ok(Some(self.buffers.len() - 1))
    }

    fn commit(&self, is_paced: bool) {
        let (CompositorConnection { surface, queue, frame, .. }, shared) =
            (&*self.compositor, &self.buffers[self.newest]);
        if is_paced && !frame.get() {
            frame.set(true);
            surface.frame(queue, frame.clone());
        }
        shared.held.set(true);
        surface.attach(Some(&shared.buffer), 0, 0);
        surface.damage(0, 0, i32::MAX, i32::MAX);
        surface.commit();
    }
}

impl PresentTarget for WaylandTarget {
    fn show(&mut self, _index: usize, pixels: Span, mode: Mode) -> Result {
        let (deadline, is_paced) = (Instant::now() + LONGEST_FRAME, is_paced(mode));
        if is_paced {
            self.compositor.wait_until(deadline, || !self.compositor.frame.get())?;
        }
        // Without a free buffer the newest is overwritten. That may tear, but the last frame is never lost.
        let free = self.free_buffer(deadline)?;
        self.newest = free.unwrap_or(self.newest);
        self.buffers[self.newest].memory.span().copy_from(pixels);
        if free.is_some() {
            self.commit(is_paced);
        } else if !self.receipt.get() {
            // One commit at a time, since a compositor that hangs reads none, and a full socket ends the connection.
            self.commit(is_paced);
            self.receipt.set(true);
            self.compositor.connection.display().sync(&self.compositor.queue, self.receipt.clone());
        }
        self.compositor.flush()
    }
}

impl Drop for WaylandTarget {
    fn drop(&mut self) {
        self.buffers.iter().for_each(|shared| shared.buffer.destroy());
        // If the connection is broken, the compositor has freed everything already.
        let _ = self.compositor.flush();
    }
}
