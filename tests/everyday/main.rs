//! Everyday models, with parameters that are often round numbers, so that events coincide. However a run
//! is driven, and whatever its unit of time, it must give the same events.
//!
//! `EVENTLOC_SEEDS=0..10000` runs other cases than the usual ones.

mod compare;
mod draw;
mod models;
