//! Splits packed miniblocks into one word for each branch, and merges them again.

use super::planes::GROUP;

/// The bits that one branch has in one word of a packed group.
#[derive(Clone, Copy, Debug)]
struct Field {
    mask: u64,
    /// How many of the branch's bits follow in later words.
    shift: u32,
    /// The bits that move down by 1, 2, 4, … 32 places as the gaps of `mask` are closed.
    moves: [u64; 6],
}

impl Field {
    fn new(branches: usize, branch: usize, word: usize) -> Self {
        let ours = |bit: &usize| bit % branches == branch;
        let later = ((word + 1) * GROUP..branches * GROUP).filter(ours).count();
        let (mut mask, mut moves) = (0, [0; 6]);
        let bits = (word * GROUP..(word + 1) * GROUP).rev().filter(ours);
        for (target, bit) in bits.enumerate() {
            let place = 63 - bit % GROUP;
            mask |= 1 << place;
            let distance = place - target;
            for (step, moving) in moves.iter_mut().enumerate() {
                let so_far = distance % (1 << step);
                *moving |= ((distance >> step) as u64 & 1) << (place - so_far);
            }
        }
        let shift = later as u32;
        Self { mask, shift, moves }
    }

    #[inline(always)]
    fn extract(&self, word: u64) -> u64 {
        let mut bits = word & self.mask;
        for (step, moving) in self.moves.iter().enumerate() {
            bits = (bits & !moving) | ((bits & moving) >> (1 << step));
        }
        bits
    }

    #[inline(always)]
    fn deposit(&self, mut bits: u64) -> u64 {
        for (step, moving) in self.moves.iter().enumerate().rev() {
            bits = (bits & !moving) | ((bits << (1 << step)) & moving);
        }
        bits & self.mask
    }
}

/// Calls `$method` with the number of branches as a constant where that is small, so that its
/// inner loop unrolls.
macro_rules! unrolled {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        match $self.count {
            2 => $self.$method(2, $($argument),*),
            3 => $self.$method(3, $($argument),*),
            4 => $self.$method(4, $($argument),*),
            5 => $self.$method(5, $($argument),*),
            count => $self.$method(count, $($argument),*),
        }
    };
}

/// The commutator between packed groups and rows that lie `stride` words apart.
#[derive(Clone, Debug)]
pub(super) struct Branches {
    count: usize,
    stride: usize,
    by_branch: Vec<Field>,
    by_word: Vec<Field>,
    #[cfg(target_arch = "x86_64")]
    has_bmi2: bool,
}

impl Branches {
    pub(super) fn new(count: usize, stride: usize) -> Self {
        let pairs = || (0..count * count).map(|index| (index / count, index % count));
        Self {
            count,
            stride,
            by_branch: pairs().map(|(b, w)| Field::new(count, b, w)).collect(),
            by_word: pairs().map(|(w, b)| Field::new(count, b, w)).collect(),
            #[cfg(target_arch = "x86_64")]
            has_bmi2: bmi2::is_fast(),
        }
    }

    /// The bytes in a packed group.
    pub(super) fn group_bytes(&self) -> usize {
        self.count * GROUP / 8
    }

    /// Writes each group of `packed` to one word of each row.
    #[allow(unsafe_code)]
    pub(super) fn split(&self, packed: &[u8], rows: &mut [u64]) {
        let (packed, _) = packed.as_chunks();
        if self.count == 1 {
            let pairs = rows.iter_mut().zip(packed);
            return pairs.for_each(|(word, bytes)| *word = u64::from_be_bytes(*bytes));
        }
        #[cfg(target_arch = "x86_64")]
        if self.has_bmi2 {
            // SAFETY: `has_bmi2` is set only at the AVX2 level, which includes BMI2 and MOVBE.
            return unsafe { bmi2::split(self, packed, rows) };
        }
        unrolled!(self.split_with(packed, rows, Field::extract));
    }

    /// Appends `groups` packed groups, each made of one word of each row.
    #[allow(unsafe_code)]
    pub(super) fn merge(&self, rows: &[u64], groups: usize, output: &mut Vec<u8>) {
        let start = output.len();
        output.resize(start + groups * self.group_bytes(), 0);
        let (packed, _) = output[start..].as_chunks_mut();
        if self.count == 1 {
            let pairs = packed.iter_mut().zip(rows);
            return pairs.for_each(|(bytes, word)| *bytes = word.to_be_bytes());
        }
        #[cfg(target_arch = "x86_64")]
        if self.has_bmi2 {
            // SAFETY: `has_bmi2` is set only at the AVX2 level, which includes BMI2 and MOVBE.
            return unsafe { bmi2::merge(self, rows, packed) };
        }
        unrolled!(self.merge_with(rows, packed, Field::deposit));
    }

    #[inline(always)]
    fn split_with(
        &self,
        count: usize,
        packed: &[[u8; 8]],
        rows: &mut [u64],
        extract: impl Fn(&Field, u64) -> u64,
    ) {
        for (branch, fields) in self.by_branch.chunks_exact(count).enumerate() {
            let row = &mut rows[branch * self.stride..];
            for (word, group) in row.iter_mut().zip(packed.chunks_exact(count)) {
                let mut bits = 0;
                for (field, bytes) in fields.iter().zip(group) {
                    bits |= extract(field, u64::from_be_bytes(*bytes)) << field.shift;
                }
                *word = bits;
            }
        }
    }

    #[inline(always)]
    fn merge_with(
        &self,
        count: usize,
        rows: &[u64],
        packed: &mut [[u8; 8]],
        deposit: impl Fn(&Field, u64) -> u64,
    ) {
        for (word, fields) in self.by_word.chunks_exact(count).enumerate() {
            for (index, group) in packed.chunks_exact_mut(count).enumerate() {
                let mut bits = 0;
                for (branch, field) in fields.iter().enumerate() {
                    bits |= deposit(field, rows[branch * self.stride + index] >> field.shift);
                }
                group[word] = bits.to_be_bytes();
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod bmi2 {
    use std::arch::x86_64::{__cpuid, _pdep_u64, _pext_u64};
    use std::sync::LazyLock;

    use super::{Branches, Field};

    /// AMD's families before Zen 3, and Hygon's, run PEXT and PDEP in slow microcode. Intel's
    /// family numbers lie outside this range.
    static MICROCODED: LazyLock<bool> = LazyLock::new(|| {
        let signature = __cpuid(1).eax;
        let family = ((signature >> 8) & 0xF) + ((signature >> 20) & 0xFF);
        (0x15..=0x18).contains(&family)
    });

    pub(super) fn is_fast() -> bool {
        crate::simd::level().as_avx2().is_some() && !*MICROCODED
    }

    #[target_feature(enable = "bmi2,movbe")]
    pub(super) fn split(branches: &Branches, packed: &[[u8; 8]], rows: &mut [u64]) {
        let extract = |field: &Field, word| _pext_u64(word, field.mask);
        unrolled!(branches.split_with(packed, rows, extract));
    }

    #[target_feature(enable = "bmi2,movbe")]
    pub(super) fn merge(branches: &Branches, rows: &[u64], packed: &mut [[u8; 8]]) {
        let deposit = |field: &Field, bits| _pdep_u64(bits, field.mask);
        unrolled!(branches.merge_with(rows, packed, deposit));
    }
}
