//! Renders one picture of the four culling features, side by side.

mod panels;

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use panels::{PANEL, PANELS};
use std::path::PathBuf;
use std::process::ExitCode;
use tuff_tests::{Gpu, Picture};

const MARGIN: u32 = 16;
const TITLE_HEIGHT: u32 = 48;
const CAPTION_HEIGHT: u32 = 64;
const PAGE: [u8; 4] = [14, 17, 24, 255];

#[derive(Clone, Copy)]
struct Style(FontWeight, RasterHeight, [u8; 3]);

const TITLE: Style = Style(FontWeight::Bold, RasterHeight::Size24, [240, 243, 250]);
const CAPTION: Style = Style(FontWeight::Regular, RasterHeight::Size20, [165, 175, 195]);
const LABEL: Style = Style(FontWeight::Regular, RasterHeight::Size20, [225, 230, 240]);

fn write_centered(page: &mut Picture, [center, top]: [u32; 2], Style(weight, height, ink): Style, text: &str) {
    let advance = get_raster_width(weight, height);
    let left = center as usize - text.len() * advance / 2;
    for (index, glyph) in text.chars().filter_map(|character| get_raster(character, weight, height)).enumerate() {
        for (y, row) in glyph.rows().enumerate() {
            let start = (top as usize + y) * page.size[0] as usize + left + index * advance;
            for (pixel, &coverage) in page.pixels[start..].iter_mut().zip(row) {
                for (channel, ink) in pixel.iter_mut().zip(ink) {
                    *channel = (i32::from(*channel)
                        + (i32::from(ink) - i32::from(*channel)) * i32::from(coverage) / 255)
                        as u8;
                }
            }
        }
    }
}

fn compose(gpu: &Gpu) -> Picture {
    let size = [4 * (PANEL[0] + MARGIN) + MARGIN, TITLE_HEIGHT + PANEL[1] + CAPTION_HEIGHT];
    let mut page = Picture { size, pixels: vec![PAGE; (size[0] * size[1]) as usize] };
    for (index, panel) in (0..).zip(&PANELS) {
        let left = MARGIN + index * (PANEL[0] + MARGIN);
        let picture = (panel.render)(gpu);
        for (y, row) in (TITLE_HEIGHT..).zip(picture.pixels.chunks(PANEL[0] as usize)) {
            page.pixels[(y * size[0] + left) as usize..][..row.len()].copy_from_slice(row);
        }
        let center = left + PANEL[0] / 2;
        write_centered(&mut page, [center, 14], TITLE, panel.title);
        for (line, text) in (0..).zip(panel.caption) {
            write_centered(&mut page, [center, TITLE_HEIGHT + PANEL[1] + 10 + 22 * line], CAPTION, text);
        }
        for &([x, y], text) in panel.labels {
            write_centered(&mut page, [left + x, TITLE_HEIGHT + y], LABEL, text);
        }
    }
    page
}

fn main() -> ExitCode {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [path] = &arguments[..] else {
        eprintln!("Usage: tuff-demo FILE.png");
        return ExitCode::from(2);
    };
    if let Err(error) = compose(&Gpu::new()).save(path) {
        eprintln!("tuff-demo: cannot write {}: {error}", path.display());
        return ExitCode::FAILURE;
    }
    println!("Wrote {}", path.display());
    ExitCode::SUCCESS
}
