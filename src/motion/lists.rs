//! Many short lists in one allocation.

/// A list for each number from 0. Those past the last are empty.
#[derive(Debug)]
pub(super) struct Lists<T> {
    ends: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { ends: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    /// Sorts each item into the list with its number.
    pub fn grouped(mut numbered: Vec<(usize, T)>) -> Self {
        numbered.sort_by_key(|entry| entry.0);
        let mut lists = Self::default();
        for (number, item) in numbered {
            lists.ends.resize(number + 2, lists.items.len() as u32);
            lists.items.push(item);
            lists.ends[number + 1] += 1;
        }
        lists
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.ends.push(self.items.len() as u32);
    }

    #[inline]
    pub fn get(&self, number: usize) -> &[T] {
        match self.ends.get(number..number + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }
}
