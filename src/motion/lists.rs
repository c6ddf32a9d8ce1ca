//! Many short lists in one allocation.

/// A list for each number from 0. Those past the last are empty.
#[derive(Debug, Hash)]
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

    /// For each of `count` keys, the numbers of the lists that have an item with that key.
    pub fn inverted(&self, count: usize, key: impl Fn(&T) -> usize) -> Lists<u32> {
        // Each end starts as its list's start, and moves on as that fills.
        let mut ends = vec![0; count + 2];
        self.items.iter().for_each(|item| ends[key(item) + 2] += 1);
        (2..ends.len()).for_each(|index| ends[index] += ends[index - 1]);
        ends.pop();
        let mut items = vec![0; self.items.len()];
        for number in 0..self.ends.len() - 1 {
            for item in self.get(number) {
                let end = &mut ends[key(item) + 1];
                items[*end as usize] = number as u32;
                *end += 1;
            }
        }
        Lists { ends, items }
    }

    pub fn item_count(&self) -> usize {
        self.items.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.ends[..]) + size_of_val(&self.items[..])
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
