//! A vector that keeps its items when it shrinks.

use std::ops::{Deref, DerefMut};

/// For large items that every frame overwrites: a `Vec` would clear them each time that a long frame follows a header.
#[derive(Default)]
pub struct Reused<T> {
    items: Vec<T>,
    len: usize,
}

impl<T: Default> Reused<T> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { items: Vec::with_capacity(capacity), len: 0 }
    }

    /// The items that this uncovers hold whatever they held before.
    pub fn set_len(&mut self, len: usize) {
        self.items.resize_with(len.max(self.items.len()), T::default);
        self.len = len;
    }
}

impl<T> Deref for Reused<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items[..self.len]
    }
}

impl<T> DerefMut for Reused<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[..self.len]
    }
}
