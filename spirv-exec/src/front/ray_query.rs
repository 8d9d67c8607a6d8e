//! Ray queries. A query is plain words, which are promoted like those of any variable.

use super::Lowering;
use super::module::{Id, Instruction};
use super::types::Kind;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::{Effect, Op as Node, Value, proceed};
use crate::ops::Alu;
use rays::{Detail, Hit, HitKind, Ray, flags};
use spirv::Op;

struct Query {
    ray: Ray<Value>,
    /// As `proceed::STATE`.
    state: Value,
    candidate: Hit<Value>,
    committed: Hit<Value>,
}

impl Query {
    fn from_fn(mut word: impl FnMut() -> Value) -> Query {
        let (ray, state) = (Ray::from_fn(&mut word), word());
        Query { ray, state, candidate: Hit::from_fn(&mut word), committed: Hit::from_fn(&mut word) }
    }

    fn words(&self) -> Words {
        let hits = self.candidate.words().into_iter().chain(self.committed.words());
        self.ray.words().into_iter().chain([&self.state]).chain(hits).copied().collect()
    }
}

impl Lowering<'_> {
    fn fixed_words<const N: usize>(&mut self, id: Id) -> Result<[Value; N]> {
        let Ok(words) = self.words(id)?[..].try_into() else { refuse!("%{id} does not have {N} words") };
        Ok(words)
    }

    /// From the acceleration structure, the flags and the mask; and the origin, `t_min`, direction and `t_max`.
    pub fn ray_operands(&mut self, [tree, flags, mask]: [Id; 3], extent: [Id; 4]) -> Result<Ray<Value>> {
        let mask = self.word(mask)?;
        Ok(Ray {
            tree: self.fixed_words(tree)?,
            flags: self.word(flags)?,
            mask: self.builder.with_constant(Alu::And, mask, 0xff),
            origin: self.fixed_words(extent[0])?,
            t_min: self.word(extent[1])?,
            direction: self.fixed_words(extent[2])?,
            t_max: self.word(extent[3])?,
        })
    }

    fn load_query(&mut self, id: Id) -> Result<Query> {
        let pointer = self.pointer(id)?;
        require!(matches!(self.types.get(pointer.pointee)?.kind, Kind::RayQuery), "%{id} is not a ray query");
        let mut words = self.load(&pointer)?.into_iter();
        Ok(Query::from_fn(|| words.next().unwrap_or(Value::ZERO)))
    }

    pub fn change_ray_query(&mut self, instruction: &Instruction) -> Result<()> {
        let id = if instruction.op == Op::RayQueryProceedKHR { instruction.argument(0) } else { instruction.word(0) };
        let mut query = self.load_query(id)?;
        match instruction.op {
            Op::RayQueryInitializeKHR => {
                let operand = |index| instruction.word(index);
                let ray = self.ray_operands([1, 2, 3].map(operand), [4, 5, 6, 7].map(operand))?;
                query = Query { ray, state: self.builder.constant(proceed::FRESH), ..Query::from_fn(|| Value::ZERO) };
            }
            Op::RayQueryTerminateKHR => query.state = self.builder.constant(proceed::ENDED),
            Op::RayQueryConfirmIntersectionKHR => {
                let is_triangle = self.is_triangle(&query.candidate);
                self.commit(&mut query, is_triangle, None);
            }
            Op::RayQueryGenerateIntersectionKHR => {
                let is_box = self.is_box(&query.candidate);
                self.commit(&mut query, is_box, Some(self.word(instruction.word(1))?));
            }
            _ => {
                self.proceed(&mut query);
                let is_paused = self.builder.with_constant(Alu::IEqual, query.state, proceed::PAUSED);
                self.define(instruction, &[is_paused])?;
            }
        }
        self.store(&self.pointer(id)?, &query.words())
    }

    fn proceed(&mut self, query: &mut Query) {
        let mut arguments: Words = query.ray.words().into_iter().copied().collect();
        arguments.extend([query.state, query.candidate.instance, query.candidate.slot, query.committed.kind]);
        let first = self.builder.effect(Effect::Proceed, &arguments);
        let mut results = (0..).map(|index| first.result(index));
        let mut next = || results.next().unwrap_or(Value::ZERO);
        (query.state, query.candidate) = (next(), Hit::from_fn(&mut next));
        let closer = Hit::from_fn(&mut next);
        let is_closer = self.builder.is_set(closer.kind);
        self.replace_committed(query, is_closer, closer);
    }

    fn replace_committed(&mut self, query: &mut Query, condition: Value, hit: Hit<Value>) {
        query.ray.t_max = self.builder.select(condition, hit.t, query.ray.t_max);
        for (old, new) in query.committed.words_mut().into_iter().zip(hit.words()) {
            *old = self.builder.select(condition, *new, *old);
        }
    }

    /// Commits the candidate where `wanted`, at its own distance or at `t`, unless that is outside the ray.
    fn commit(&mut self, query: &mut Query, wanted: Value, t: Option<Value>) {
        let hit = Hit { t: t.unwrap_or(query.candidate.t), ..query.candidate };
        let after_start = self.builder.binary(Alu::FLessEqual, query.ray.t_min, hit.t);
        let before_end = self.builder.binary(Alu::FLessEqual, hit.t, query.ray.t_max);
        let is_inside = self.builder.binary(Alu::MaskAnd, after_start, before_end);
        let commits = self.builder.binary(Alu::MaskAnd, wanted, is_inside);

        let had_none = self.builder.with_constant(Alu::IEqual, query.committed.kind, HitKind::None as u32);
        let is_first = self.builder.binary(Alu::MaskAnd, commits, had_none);
        let is_first = self.builder.as_word(is_first);
        self.builder.effect(Effect::CountHit, &[is_first]);
        self.replace_committed(query, commits, hit);

        let flag = self.builder.with_constant(Alu::And, query.ray.flags, flags::TERMINATE_ON_FIRST_HIT);
        let flag = self.builder.is_set(flag);
        let (ends, ended) = (self.builder.binary(Alu::MaskAnd, commits, flag), self.builder.constant(proceed::ENDED));
        query.state = self.builder.select(ends, ended, query.state);
    }

    /// The hit is of one of two consecutive kinds.
    fn is_either(&mut self, hit: &Hit<Value>, first: HitKind) -> Value {
        let after_first = self.builder.with_constant(Alu::ISub, hit.kind, first as u32);
        self.builder.with_constant(Alu::ULess, after_first, 2)
    }

    fn is_triangle(&mut self, hit: &Hit<Value>) -> Value {
        self.is_either(hit, HitKind::Front)
    }

    fn is_box(&mut self, hit: &Hit<Value>) -> Value {
        self.is_either(hit, HitKind::Box)
    }

    pub fn read_ray_query(&mut self, instruction: &Instruction) -> Result<()> {
        let Query { ray, candidate, committed, .. } = self.load_query(instruction.argument(0))?;
        let is_committed = instruction.operands.len() > 3 && self.literal(instruction.argument(1))? != 0;
        let hit = if is_committed { Hit { t: ray.t_max, ..committed } } else { candidate };
        let one = |word| Words::from_elem(word, 1);
        let words = match instruction.op {
            Op::RayQueryGetRayTMinKHR => one(ray.t_min),
            Op::RayQueryGetRayFlagsKHR => one(ray.flags),
            Op::RayQueryGetWorldRayOriginKHR => Words::from_slice(&ray.origin),
            Op::RayQueryGetWorldRayDirectionKHR => Words::from_slice(&ray.direction),
            Op::RayQueryGetIntersectionTypeKHR => {
                // A candidate is a triangle or a box, from zero. What is committed is none, a triangle or generated.
                let (is_box, is_some) = (self.is_box(&hit), self.builder.is_set(hit.kind));
                let [for_box, for_triangle] = [1, 0].map(|code| self.builder.constant(code + u32::from(is_committed)));
                let otherwise = self.builder.select(is_some, for_triangle, Value::ZERO);
                one(self.builder.select(is_box, for_box, otherwise))
            }
            Op::RayQueryGetIntersectionTKHR => one(hit.t),
            Op::RayQueryGetIntersectionInstanceCustomIndexKHR => one(hit.custom_index),
            Op::RayQueryGetIntersectionInstanceIdKHR => one(hit.instance),
            Op::RayQueryGetIntersectionInstanceShaderBindingTableRecordOffsetKHR => one(hit.record_offset),
            Op::RayQueryGetIntersectionGeometryIndexKHR => one(hit.geometry),
            Op::RayQueryGetIntersectionPrimitiveIndexKHR => one(hit.primitive),
            Op::RayQueryGetIntersectionBarycentricsKHR => Words::from_slice(&hit.barycentrics),
            Op::RayQueryGetIntersectionFrontFaceKHR => {
                one(self.builder.with_constant(Alu::IEqual, hit.kind, HitKind::Front as u32))
            }
            Op::RayQueryGetIntersectionCandidateAABBOpaqueKHR => {
                one(self.builder.with_constant(Alu::IEqual, hit.kind, HitKind::OpaqueBox as u32))
            }
            Op::RayQueryGetIntersectionObjectRayOriginKHR => self.object_origin(&ray, &hit),
            Op::RayQueryGetIntersectionObjectRayDirectionKHR => self.object_direction(&ray, &hit),
            Op::RayQueryGetIntersectionObjectToWorldKHR => self.hit_detail(Detail::ObjectToWorld, &ray, &hit),
            Op::RayQueryGetIntersectionWorldToObjectKHR => self.hit_detail(Detail::WorldToObject, &ray, &hit),
            Op::RayQueryGetIntersectionTriangleVertexPositionsKHR => self.hit_detail(Detail::Positions, &ray, &hit),
            _ => refuse!("the instruction is not supported"),
        };
        self.define(instruction, &words)
    }

    pub fn hit_detail(&mut self, detail: Detail, ray: &Ray<Value>, hit: &Hit<Value>) -> Words {
        let slot = if detail == Detail::Positions { hit.slot } else { Value::ZERO };
        let arguments = [ray.tree[0], ray.tree[1], hit.instance, slot];
        let first = self.builder.shared(Node::Effect(Effect::HitDetail(detail)), &arguments);
        (0..detail.words()).map(|index| first.result(index)).collect()
    }

    pub fn object_direction(&mut self, ray: &Ray<Value>, hit: &Hit<Value>) -> Words {
        let columns = self.hit_detail(Detail::WorldToObject, ray, hit);
        self.times_vector(&columns, ray.direction, [Value::ZERO; 3])
    }

    pub fn object_origin(&mut self, ray: &Ray<Value>, hit: &Hit<Value>) -> Words {
        let columns = self.hit_detail(Detail::WorldToObject, ray, hit);
        self.times_vector(&columns, ray.origin, [columns[9], columns[10], columns[11]])
    }

    /// The first three columns times a vector, plus another.
    fn times_vector(&mut self, columns: &[Value], vector: [Value; 3], mut sum: [Value; 3]) -> Words {
        for (column, factor) in columns.chunks_exact(3).zip(vector) {
            for (sum, &element) in sum.iter_mut().zip(column) {
                *sum = self.builder.alu(Alu::Fma, [element, factor, *sum]);
            }
        }
        Words::from_slice(&sum)
    }
}
