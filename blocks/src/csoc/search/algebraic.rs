//! Rulers cut from the circular ones of Ruzsa, Bose and Singer.

use super::{Ruler, longest};

/// How many primes are tried.
const PRIMES: usize = 8;
/// Bose's and Singer's rulers take q² steps to make, so larger primes have Ruzsa's alone.
const LARGEST_FIELD: usize = 128;
/// The marks that may be handled for one circle and one divisor.
const EFFORT: usize = 150_000;

/// Marks on a circle, no two pairs of which are equally far apart.
struct Circle {
    modulus: usize,
    marks: Vec<usize>,
}

/// One ruler for each of `sizes`, which must not rise.
pub(super) fn rulers(sizes: &[usize]) -> Vec<Ruler> {
    let count = sizes.len();
    let is_prime = |q: &usize| (2..=q.isqrt()).all(|factor| !q.is_multiple_of(factor));
    let primes = ((count * sizes[0]).max(4) - 1..).filter(is_prime);
    let mut best: Option<Vec<Ruler>> = None;
    let mut fruitful = 0;
    for q in primes {
        let mut gave = false;
        for circle in circles(q) {
            let most = (2 * count - 1).min((circle.marks.len() + 1) / sizes[0]);
            for divisor in (count..=most).filter(|d| circle.modulus.is_multiple_of(*d)) {
                let factors = (1..=circle.modulus / 2).filter(|f| gcd(*f, circle.modulus) == 1);
                let factors = factors.take(EFFORT / circle.marks.len());
                let sets = factors.filter_map(|factor| circle.cut(factor, divisor, sizes));
                if let Some(set) = sets.min_by_key(|set| longest(set)) {
                    gave = true;
                    best = best
                        .filter(|best| longest(best) <= longest(&set))
                        .or(Some(set));
                }
            }
        }
        // A prime just above a multiple of `count` always gives a set, and these never run out.
        fruitful += usize::from(gave);
        if fruitful == PRIMES {
            break;
        }
    }
    best.unwrap_or_default()
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

fn circles(q: usize) -> impl Iterator<Item = Circle> {
    let small = q <= LARGEST_FIELD;
    let bose = small.then(|| from_recurrence(q, 2, q * q - 1, 1, q));
    let singer = small.then(|| from_recurrence(q, 3, q * q + q + 1, 0, q + 1));
    [ruzsa(q), bose.flatten(), singer.flatten()]
        .into_iter()
        .flatten()
}

/// The marks q·i + (q − 1)·gⁱ, for a primitive root g.
fn ruzsa(q: usize) -> Option<Circle> {
    let powers = |g: usize| std::iter::successors(Some(1), move |x| Some(x * g % q)).take(q - 1);
    let root = (2..q).find(|g| powers(*g).skip(1).all(|power| power != 1))?;
    let modulus = q * (q - 1);
    let marks = powers(root)
        .enumerate()
        .map(|(i, power)| (q * i + (q - 1) * power) % modulus);
    Some(Circle {
        modulus,
        marks: marks.collect(),
    })
}

/// The places of `value` in the first linear recurrence modulo q for which they form a circle.
fn from_recurrence(
    q: usize,
    order: u32,
    modulus: usize,
    value: usize,
    size: usize,
) -> Option<Circle> {
    let circle = |number: usize| {
        let weights = [number % q, number / q % q, number / q / q];
        let next = |x: &[usize; 3]| {
            let sum: usize = x.iter().zip(weights).map(|(x, weight)| x * weight).sum();
            Some([sum % q, x[0], x[1]])
        };
        let terms = std::iter::successors(Some([1, 0, 0]), next).take(modulus);
        let places = terms.enumerate().filter(|(_, x)| x[0] == value);
        let marks = places.map(|(place, _)| place).take(size + 1).collect();
        Circle { modulus, marks }
    };
    // A prime stride visits every recurrence, and does not dwell on a poor last weight.
    let count = q.pow(order);
    let numbers = (1..count).map(|index| (index as u64 * 1_000_003 % count as u64) as usize);
    numbers
        .map(circle)
        .find(|circle| circle.marks.len() == size && circle.is_ruler())
}

impl Circle {
    fn is_ruler(&self) -> bool {
        let mut seen = vec![false; self.modulus];
        self.marks.iter().all(|a| {
            let mut others = self.marks.iter().filter(|b| *b != a);
            others
                .all(|b| !std::mem::replace(&mut seen[(a + self.modulus - b) % self.modulus], true))
        })
    }

    /// Multiplies the marks by `factor`, and parts them by their remainder modulo `divisor`.
    /// Each part, divided, is a smaller circle; their shortest arcs are the rulers.
    fn cut(&self, factor: usize, divisor: usize, sizes: &[usize]) -> Option<Vec<Ruler>> {
        let (size, around) = (sizes[0], self.modulus / divisor);
        let mut parts = vec![Vec::new(); divisor];
        for mark in &self.marks {
            let mark = (*mark as u64 * factor as u64 % self.modulus as u64) as usize;
            parts[mark % divisor].push(mark / divisor);
        }
        let shortest_arc = |mut part: Vec<usize>| {
            part.sort_unstable();
            let count = part.len();
            part.extend_from_within(..);
            part[count..].iter_mut().for_each(|mark| *mark += around);
            let arc = part
                .windows(size)
                .min_by_key(|arc| arc[size - 1] - arc[0])?;
            Some(arc.iter().map(|mark| mark - arc[0]).collect())
        };
        let large = parts.into_iter().filter(|part| part.len() >= size);
        let mut rulers: Vec<Ruler> = large.filter_map(shortest_arc).collect();
        rulers.sort_by_key(super::length);
        rulers.truncate(sizes.len());
        rulers
            .iter_mut()
            .zip(sizes)
            .for_each(|(ruler, size)| ruler.truncate(*size));
        (rulers.len() == sizes.len()).then_some(rulers)
    }
}
