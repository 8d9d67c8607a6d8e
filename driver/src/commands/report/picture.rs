//! `TUFF_REPORT_PICTURES`: what each frame looked like, as a PPM file.

use crate::objects::{image::known_format, memory::Block};
use ash::vk;
use gpu::{Gpu, Transfer};
use std::{
    collections::BTreeSet,
    error::Error,
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};
use texel::{Numeric, Surface};

/// An application that runs for long must not fill the disk.
const MAX_FRAMES: usize = 16;

#[derive(Default)]
pub struct Pictures {
    frames: BTreeSet<u64>,
}

impl Pictures {
    /// A later picture of a frame replaces an earlier one.
    pub fn save(&mut self, gpu: &Gpu, folder: &Path, frame: u64, surface: Surface) {
        if surface.format.is_integer() || (self.frames.len() == MAX_FRAMES && !self.frames.contains(&frame)) {
            return;
        }
        self.frames.insert(frame);
        let path = folder.join(format!("{}-{frame}.ppm", std::process::id()));
        if let Err(error) = write(gpu, surface, &path) {
            log::warn!("cannot write {}: {error}", path.display());
        }
    }
}

/// The first sample of the first layer, with sRGB values left encoded.
fn write(gpu: &Gpu, surface: Surface, path: &Path) -> Result<(), Box<dyn Error>> {
    let [width, height, _] = surface.extent;
    let format =
        if surface.format.numeric == Numeric::Srgb { vk::Format::R8G8B8A8_SRGB } else { vk::Format::R8G8B8A8_UNORM };
    let format = known_format(format).map_err(|error| error.code)?;
    let pixels = width as usize * height as usize;
    let block = Block::new(4 * pixels)?;
    let corners = [[0; 3], [width as i32, height as i32, 1]];
    gpu.transfer(&Transfer::Blit {
        from: Surface { samples: 1, ..surface },
        from_corners: corners,
        to: Surface::of_buffer(block.span(), format, [width, height, 1], 0, 0),
        to_corners: corners,
        filter: vk::Filter::NEAREST,
        filter_slices: false,
    });
    let mut file = BufWriter::new(File::create(path)?);
    write!(file, "P6\n{width} {height}\n255\n")?;
    (0..pixels).try_for_each(|pixel| file.write_all(&block.span().read::<[u8; 3]>(4 * pixel)))?;
    Ok(file.flush()?)
}
