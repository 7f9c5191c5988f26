//! Programs written for each release, whose meaning later syntax could capture. They must keep their values.

#[path = "16bf42e.rs"]
mod first;
#[path = "12ad4d5.rs"]
mod second;
