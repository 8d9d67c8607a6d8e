//! Notes the primitives that would have covered the watched pixel, had they not been culled or clipped.
//!
//! It only looks on. A *probe* takes a primitive through the steps that draw it, against fewer planes, with that pixel
//! as its scissor, and into a batch that is thrown away.

use super::clip::Bounds;
use super::outcode::Outcode;
use super::polygon::covers_a_sample;
use super::stage::{PrimitiveInfo, PrimitiveStage};
use crate::command::limits::MAX_POINT_SIZE;
use crate::data::batch::Batch;
use crate::data::counts::Fate;
use crate::data::history::{Boundary, FragmentPlace, PixelSample, SampleFate};
use crate::data::plan::shape::{Shape, line_width};
use crate::data::plan::viewport::Viewport;
use crate::data::triangle::PIXEL;
use crate::data::watch::Watch;
use simd::set_bits;

/// How far, in pixels, conservative triangles and the ends and fringes of lines may reach beyond their shapes.
const SLACK: i32 = 4;

impl PrimitiveStage<'_> {
    /// Must come after `count_fates`, since probes overwrite what that reads.
    #[cold]
    pub(super) fn watch(&mut self, watch: &Watch) {
        if !watch.is_in(self.pass.grid.area) {
            return;
        }
        for primitive in 0..self.primitives.len() {
            let samples =
                if self.may_reach(primitive, watch) { self.lost_samples(primitive, watch) } else { Vec::new() };
            if !samples.is_empty() {
                let [part, number] = [0, 1].map(|word| self.scratch.place_word(word, primitive));
                let place = FragmentPlace { part, primitive: number.into(), layer: self.layer(primitive), piece: 0 };
                watch.add(self.item_index.0, place, samples);
            }
        }
    }

    /// The bits that some vertex has.
    fn outcodes_of(&self, primitive: usize) -> u32 {
        self.primitives.corners_of(primitive).iter().fold(0, |some, &vertex| some | self.outcode(vertex))
    }

    /// In subpixels of the first viewport, unless the vertex is outside the guard band.
    fn on_screen(&self, vertex: u32) -> [i32; 2] {
        let [x, y, ..] = self.scratch.screen[vertex as usize];
        [x as i32, y as i32]
    }

    fn may_reach(&self, primitive: usize, watch: &Watch) -> bool {
        let (plan, vertices) = (self.plan, self.primitives.corners_of(primitive));
        if self.outcodes_of(primitive) & Outcode::GUARD != 0 || self.viewport(primitive) != 0 {
            return vertices.iter().any(|&vertex| self.vertex_value(plan.linkage.position[3], vertex) > 0.0);
        }
        let width = match plan.shape {
            Shape::Triangle => 0.0,
            Shape::Point => MAX_POINT_SIZE,
            _ => line_width(plan.state.raster.line_width),
        };
        let reach = width as i32 / 2 + SLACK;
        [watch.pixel.left, watch.pixel.top].into_iter().enumerate().all(|(axis, watched)| {
            let pixels = || vertices.iter().map(|&vertex| self.on_screen(vertex)[axis].div_euclid(PIXEL));
            pixels().any(|pixel| pixel - reach <= watched) && pixels().any(|pixel| pixel + reach >= watched)
        })
    }

    fn lost_samples(&mut self, primitive: usize, watch: &Watch) -> Vec<PixelSample> {
        let (plan, viewport, fate) = (self.plan, self.viewport(primitive), self.fate(primitive));
        let is_cut = self.outcodes_of(primitive) & !Outcode::ONLY_CULLS != 0 || viewport != 0;
        let is_in_viewport = watch.is_in(plan.viewports[viewport].scissor);
        let is_culled = !matches!(fate, Fate::NoCoverage | Fate::Rasterized);
        if !is_culled && !is_cut && is_in_viewport {
            return Vec::new();
        }
        let whole = self.probe(primitive, watch, Bounds::GUARD_BAND);
        let fate = if is_culled { SampleFate::Culled(fate) } else { SampleFate::Clipped };
        if whole == 0 || !matches!(fate, SampleFate::Clipped | SampleFate::Culled(Fate::ViewVolume)) {
            return set_bits(whole).map(|sample| PixelSample::new(sample, fate)).collect();
        }
        // A triangle has its scissor in place of the sides.
        let sides = Bounds { sides: plan.shape != Shape::Triangle, ..Bounds::GUARD_BAND };
        let near = Bounds { near: plan.clips_depth, ..sides };
        let far = Bounds { far: plan.clips_depth, ..near };
        let steps = [
            (Boundary::Side, sides),
            (Boundary::Near, near),
            (Boundary::Far, far),
            (Boundary::ClipDistance, Bounds { distances: true, ..far }),
        ];
        let left = steps.map(|(boundary, bounds)| {
            (boundary, if is_in_viewport { self.probe(primitive, watch, bounds) } else { 0 })
        });
        let [.., (_, drawn)] = left;
        let lost = |sample: usize| {
            let first = left.iter().find(|(_, samples)| samples >> sample & 1 == 0);
            PixelSample {
                boundary: Some(first.map_or(Boundary::Side, |&(boundary, _)| boundary)),
                ..PixelSample::new(sample, fate)
            }
        };
        set_bits(if is_culled { whole } else { whole & !drawn }).map(lost).collect()
    }

    /// A bit for each sample of the pixel that the primitive covers within `bounds`, whichever way it faces.
    fn probe(&mut self, primitive: usize, watch: &Watch, bounds: Bounds) -> u32 {
        let plan = self.plan;
        let mut covers = |position: [i32; 2]| match *self.primitives.corners_of(primitive) {
            [a, b, c] if self.is_unclipped_triangle(primitive) => {
                covers_a_sample(&[a, b, c].map(|vertex| self.on_screen(vertex)), watch.pixel, &[position])
            }
            _ => self.probe_sample(primitive, watch, bounds, position),
        };
        (0..).zip(plan.sample_positions).map(|(sample, &position)| u32::from(covers(position)) << sample).sum()
    }

    fn probe_sample(&mut self, primitive: usize, watch: &Watch, bounds: Bounds, position: [i32; 2]) -> bool {
        let (corners, info) = (self.corners(primitive), self.info_of(primitive));
        if corners.is_empty() {
            return false;
        }
        let planes = self.planes_of(self.primitives.corners_of(primitive), info.viewport, bounds);
        let info = PrimitiveInfo { viewport: &Viewport { scissor: watch.pixel, ..*info.viewport }, ..info };
        (self.scratch.probed, self.scratch.covering[primitive]) = (Some(position), false);
        PrimitiveStage { batch: &mut Batch::default(), scratch: self.scratch, ..*self }.expand(info, &corners, &planes);
        self.scratch.probed = None;
        self.scratch.covering[primitive]
    }
}
