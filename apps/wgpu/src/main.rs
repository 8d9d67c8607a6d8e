//! Draws a scene and multiplies two matrices with wgpu's default settings, in the folder that it is given.
//!
//! It reads `left.f32` and `right.f32`, writes `product.f32` and `scene.rgba`, and prints the adapter's name.
//! With `rays` after the folder, it traces instead: it reads `boxes.f32`, and writes `rays.rgba`.

mod compute;
mod rays;
mod scene;

use std::{error::Error, fs, path::PathBuf};
use wgpu::{BufferUsages, util::DeviceExt};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Gpu {
    fn buffer(&self, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
    }

    /// The resources take the bindings from 0 on.
    fn bind_group(&self, layout: &wgpu::BindGroupLayout, resources: &[wgpu::BindingResource]) -> wgpu::BindGroup {
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> = (0..).zip(resources.iter().cloned()).map(entry).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }

    /// Runs the commands, and returns what they leave in the buffer that they are given.
    fn run(&self, bytes: usize, record: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer)) -> Result<Vec<u8>> {
        let output = self.buffer(&vec![0; bytes], BufferUsages::COPY_DST | BufferUsages::MAP_READ);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        record(&mut encoder, &output);
        self.queue.submit([encoder.finish()]);
        // A failure shows when the range is asked for.
        output.map_async(wgpu::MapMode::Read, .., drop);
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(output.get_mapped_range(..)?.to_vec())
    }
}

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("the folder to work in is missing")?);
    let adapter = pollster::block_on(wgpu::Instance::default().request_adapter(&Default::default()))?;
    println!("{}", adapter.get_info().name);
    if std::env::args_os().nth(2).is_some_and(|job| job == "rays") {
        let (device, queue) = pollster::block_on(adapter.request_device(&rays::device_descriptor()))?;
        let pixels = rays::trace(&Gpu { device, queue }, &fs::read(folder.join("boxes.f32"))?)?;
        return Ok(fs::write(folder.join("rays.rgba"), pixels)?);
    }
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let gpu = Gpu { device, queue };
    fs::write(folder.join("scene.rgba"), scene::draw(&gpu)?)?;
    let (left, right) = (fs::read(folder.join("left.f32"))?, fs::read(folder.join("right.f32"))?);
    Ok(fs::write(folder.join("product.f32"), compute::multiply(&gpu, &left, &right)?)?)
}
