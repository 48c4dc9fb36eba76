//! Energy detection: the bands of a power spectrum that stand above both their flanks.
//!
//! It works on the logarithm of the spectrum, so that neither the level nor a gentle slope of the
//! noise matters, and after a running median, which removes tones.

use std::ops::Range;

use fearless_simd::dispatch;

use crate::dsp::{fft::at, fold};
use crate::simd;

/// The narrowest and the widest band, in bins.
const WIDTHS: [f64; 2] = [8.0, 1024.0];
/// The ratio of one width to the next.
const WIDTH_STEP: f64 = 1.19;
/// The least number of centres that are tried within one width.
const STEPS_PER_WIDTH: usize = 5;
/// The widest band as a share of the sample rate: a wider signal leaves no flanks, and is given this width.
const WIDEST_SHARE: f64 = 0.75;
/// Where a flank starts and ends, in widths from the centre. A roll-off of 0.35 has faded by then.
const FLANK: [f64; 2] = [0.62, 0.9];
/// A band must stand this many standard deviations above its flanks.
const LEAST_SCORE: f64 = 4.0;
/// The share of that which a first, rough test asks for.
const SCREENING_SHARE: f64 = 0.85;
/// The neighbouring bins that the window and the running median correlate.
const CORRELATED_BINS: f64 = 2.5;
/// Flanks that differ by more than this ratio's logarithm, 13 dB, lie on a filter's edge.
const STEEPEST_SLOPE: f64 = 3.0;
/// From this contrast up, 6 dB, the logarithm exaggerates a band's width.
const STRONG_CONTRAST: f64 = 1.4;
/// The deepest dip near 0 Hz, 2 dB, that a signal with no carrier may have.
const LOWPASS_DIP: f64 = 0.5;
/// The mean density of an even band is at most this many times its geometric mean.
const EVEN_POWER: f64 = 2.0;
/// The parts of a band whose levels are compared. The null of Manchester coding takes two.
const PARTS: usize = 8;
/// A band of the last spectrum is kept, with no search around it, while its level and its flanks
/// stay within this many standard deviations, and for at most `MOST_KEPT` spectra.
const STEADY_DEVIATIONS: f64 = 3.0;
const MOST_KEPT: u8 = 7;
/// The most bands that are given for one spectrum.
const MOST_BANDS: usize = 24;
/// Logarithms are summed as integers in this unit. The sum over any band then fits in 32 bits.
const LOG_UNIT: f32 = 1.0 / 4096.0;
/// The centres that are screened at once, and the least step at which one by one is faster.
const SCREENED: usize = 32;
const SPARSE_STEP: usize = 8;

/// A band that may hold a signal. Frequencies are in cycles per sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct OccupiedBand {
    pub(super) centre: f64,
    pub(super) width: f64,
    /// The natural logarithm of its density.
    pub(super) level: f64,
    /// How far that lies above the mean of its flanks, up to 6 dB.
    pub(super) contrast: f64,
    /// The standard deviation of that.
    pub(super) deviation: f64,
    /// Whether its power is spread over it, and not mostly in a tone or a narrower signal.
    pub(super) is_even: bool,
    /// The same without the strongest quarter of its bins, in which spurs may lie.
    pub(super) is_mostly_even: bool,
    /// Whether it stands 3 dB above both flanks, as one part of a wider signal does not.
    pub(super) is_apart: bool,
    /// How many standard deviations it stands above its higher flank.
    score: f64,
    /// The levels of its lower flank, of itself and of its upper flank when it was found.
    outline: [f64; 3],
    /// The spectra for which it has been kept since.
    age: u8,
}

impl OccupiedBand {
    /// Whether a search of one band would find a signal that fills the other.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let (narrow, wide) = (self.width.min(other.width), self.width.max(other.width));
        wide < 1.3 * narrow && (self.centre - other.centre).abs() < 0.25 * wide
    }
}

/// A spectrum without its tones.
pub(super) struct LogSpectrum<'a> {
    powers: &'a [f32],
    densities: Vec<f32>,
    /// Running, wrapping sums of the densities' logarithms, from `margin` bins before the first to as many
    /// after the last.
    sums: Vec<i32>,
    margin: usize,
    /// The standard deviation of one logarithm.
    deviation: f64,
    is_real: bool,
}

impl<'a> LogSpectrum<'a> {
    /// `powers` is the mean of `periodograms` periodograms, in the order of a Fourier transform.
    pub(super) fn new(powers: &'a [f32], periodograms: usize, is_real: bool) -> Self {
        let size = powers.len();
        let mut logarithms = vec![0; size];
        let densities = dispatch!(simd::level(), _ => {
            let densities = running_median(powers);
            for (logarithm, density) in logarithms.iter_mut().zip(&densities) {
                *logarithm = natural_log(*density);
            }
            densities
        });
        let margin = size.min(WIDTHS[1] as usize);
        let mut sums = Vec::with_capacity(size + 2 * margin + 1);
        let mut sum = 0i32;
        sums.push(sum);
        for part in [
            &logarithms[size - margin..],
            &logarithms,
            &logarithms[..margin],
        ] {
            sums.extend(part.iter().map(|logarithm| {
                sum = sum.wrapping_add(*logarithm);
                sum
            }));
        }
        Self {
            powers,
            densities,
            sums,
            margin,
            deviation: (CORRELATED_BINS / periodograms as f64).sqrt(),
            is_real,
        }
    }

    /// The bands of these widths, in cycles per sample, that stand out. The clearest comes first.
    /// `earlier` are those of the last spectrum.
    pub(super) fn bands(&self, wanted: &Range<f64>, earlier: &[OccupiedBand]) -> Vec<OccupiedBand> {
        let size = self.densities.len() as f64;
        let mut bands = Vec::from_iter(earlier.iter().filter_map(|band| self.kept(band)));
        let widest = WIDTHS[1].min(WIDEST_SHARE.min(wanted.end) * size);
        let narrowest = WIDTHS[0].max(wanted.start * size);
        let widths = std::iter::successors(Some(narrowest), |width| Some(width * WIDTH_STEP));
        let mut found = Vec::new();
        for width in widths.take_while(|width| *width <= widest) {
            let step = width as usize / STEPS_PER_WIDTH;
            let at = |centre: usize| Some((centre, self.band_at(centre as f64, width)?));
            let mut centres = self.screen(width, step);
            for kept in bands
                .iter()
                .filter(|it| (0.5..2.0).contains(&(it.width * size / width)))
            {
                centres.retain(|it| {
                    fold(*it as f64 / size - kept.centre, 1.0).abs() > kept.width / 2.0
                });
            }
            let passed = Vec::from_iter(centres.into_iter().filter_map(at));
            let is_peak = |index: &usize| {
                let (centre, band) = &passed[*index];
                let neighbours = &passed[index.saturating_sub(1)..passed.len().min(index + 2)];
                !(neighbours.iter())
                    .any(|it| it.0.abs_diff(*centre) == step && it.1.score > band.score)
            };
            found.extend(
                (0..passed.len())
                    .filter(is_peak)
                    .map(|index| passed[index].1),
            );
        }
        found.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut taken = Vec::<OccupiedBand>::new();
        for band in found {
            if bands.len() < MOST_BANDS
                && !taken.iter().any(|other| other.is_like(&band))
                && !self.is_hollow(&band)
            {
                taken.push(band);
                let is_new = |band: &OccupiedBand| {
                    wanted.contains(&band.width) && !bands.iter().any(|other| other.is_like(band))
                };
                bands.extend(
                    self.refined(band)
                        .filter(is_new)
                        .map(|it| self.measured(it)),
                );
            }
        }
        bands.sort_by(|a, b| b.score.total_cmp(&a.score));
        bands
    }

    fn outline(&self, band: &OccupiedBand) -> [f64; 3] {
        let size = self.densities.len() as f64;
        [[-FLANK[1], -FLANK[0]], [-0.4, 0.4], FLANK].map(|edges| {
            let [from, to] = edges.map(|edge| (band.centre + edge * band.width) * size);
            self.level(from, to)
        })
    }

    /// A band of the last spectrum, if it clearly stands here as it did there. A steady signal
    /// would otherwise take longer to find again than all the noise takes to rule out.
    fn kept(&self, band: &OccupiedBand) -> Option<OccupiedBand> {
        let outline @ [below, inside, above] = self.outline(band);
        let is_near =
            |(now, then): (&f64, f64)| (now - then).abs() < STEADY_DEVIATIONS * band.deviation;
        let is_steady = band.age < MOST_KEPT
            && inside - below.max(above) > LEAST_SCORE * band.deviation
            && outline.iter().zip(band.outline).all(is_near);
        is_steady.then_some(OccupiedBand {
            age: band.age + 1,
            ..*band
        })
    }

    /// The centres, `step` apart, at which a band of `width` bins may stand out. Nearly all of a
    /// spectrum is noise, which three differences of the running sums rule out.
    fn screen(&self, width: f64, step: usize) -> Vec<usize> {
        let size = self.densities.len();
        let extent = if self.is_real { size / 2 } else { size };
        let edges = [-FLANK[1], -FLANK[0], -0.5, 0.5, FLANK[0], FLANK[1]];
        let edges = edges.map(|edge| self.index(edge * width));
        let weight = |at: usize, share: f32| share * LOG_UNIT / (edges[at + 1] - edges[at]) as f32;
        let (below, inside, above) = (weight(0, 0.5), weight(2, 1.0), weight(4, 0.5));
        let least = (SCREENING_SHARE * LEAST_SCORE * self.deviation_of(width)) as f32;
        // A real spectrum has other flanks at its ends.
        let end = if self.is_real {
            (FLANK[1] * width) as usize + 1
        } else {
            0
        };
        let mut centres = Vec::new();
        let block = if step < SPARSE_STEP { SCREENED } else { extent };
        dispatch!(simd::level(), _ => for start in (0..extent).step_by(block) {
            let (sums, [a, b, c, d, e, f]) = (&self.sums[start..], edges);
            let passes = |a: i32, b: i32, c: i32, d: i32, e: i32, f: i32| {
                let sum = |from: i32, to: i32| to.wrapping_sub(from) as f32;
                sum(c, d) * inside - sum(a, b) * below - sum(e, f) * above > least
            };
            if step < SPARSE_STEP && start >= end && start + block + end <= extent {
                let part = |edge: usize| &sums[edge..].as_chunks::<SCREENED>().0[0];
                let (a, b, c, d, e, f) = (part(a), part(b), part(c), part(d), part(e), part(f));
                let mut passed = 0;
                for at in 0..SCREENED {
                    passed += u32::from(passes(a[at], b[at], c[at], d[at], e[at], f[at]));
                }
                if passed == 0 {
                    continue;
                }
            }
            for centre in (start.next_multiple_of(step)..extent.min(start + block)).step_by(step) {
                let at = &sums[centre - start..];
                if passes(at[a], at[b], at[c], at[d], at[e], at[f]) || centre < end || centre + end > extent {
                    centres.push(centre);
                }
            }
        });
        centres
    }

    /// The index in `sums` of a place in bins, which may lie beyond the ends.
    fn index(&self, place: f64) -> usize {
        ((place + 0.5 + self.margin as f64) as usize).min(self.sums.len() - 1)
    }

    /// The mean logarithm between two places.
    fn level(&self, from: f64, to: f64) -> f64 {
        let (from, to) = (self.index(from), self.index(to));
        f64::from(self.sums[to].wrapping_sub(self.sums[from])) * f64::from(LOG_UNIT)
            / (to - from) as f64
    }

    /// The standard deviation of the contrast of a band of `width` bins.
    fn deviation_of(&self, width: f64) -> f64 {
        self.deviation * ((1.0 + 0.5 / (FLANK[1] - FLANK[0])) / width).sqrt()
    }

    fn band_at(&self, centre: f64, width: f64) -> Option<OccupiedBand> {
        let size = self.densities.len() as f64;
        let level = |from: f64, to: f64| self.level(centre + from * width, centre + to * width);
        let (mut below, mut above) = (level(-FLANK[1], -FLANK[0]), level(FLANK[0], FLANK[1]));
        if self.is_real && centre == 0.0 {
            // With a dip in its middle, it is a band on a carrier beside its own mirror image.
            if level(0.03, 0.16) < level(0.16, 0.4) - LOWPASS_DIP {
                return None;
            }
        } else if self.is_real {
            // Beyond either end of a real spectrum lies the band's own mirror image.
            let room = [centre, size / 2.0 - centre].map(|bins| bins / width);
            if room[0].min(room[1]) < 0.4 {
                return None;
            }
            if room[0] < FLANK[1] {
                below = below.min(above);
            }
            if room[1] < FLANK[1] {
                above = below.min(above);
            }
        }
        let halves = [level(-0.5, 0.0), level(0.0, 0.5)];
        let (inside, flanks) = ((halves[0] + halves[1]) / 2.0, (below + above) / 2.0);
        let deviation = self.deviation_of(width);
        let least_lift = halves[0].min(halves[1]) - below.max(above);
        // On a slope, each half need only clear the line between the flanks.
        let tilt = (above - below) / 6.0;
        let lift_over_slope = (halves[0] + tilt).min(halves[1] - tilt) - flanks;
        let is_on_slope = (above - below).abs() < STEEPEST_SLOPE;
        let lift = if is_on_slope {
            lift_over_slope
        } else {
            least_lift
        };
        (lift > LEAST_SCORE * deviation).then(|| OccupiedBand {
            centre: centre / size,
            width: width / size,
            level: inside,
            contrast: inside - flanks,
            deviation,
            is_even: true,
            is_mostly_even: true,
            is_apart: inside - below.max(above) > std::f64::consts::LN_2,
            score: (inside - below.max(above)) / deviation,
            outline: [below, inside, above],
            age: 0,
        })
    }

    /// Whether most of a band is much lower than its mean, so that it stands out only by narrower
    /// signals in it.
    fn is_hollow(&self, band: &OccupiedBand) -> bool {
        let size = self.densities.len() as f64;
        let (start, part) = (
            (band.centre - band.width / 2.0) * size,
            band.width * size / PARTS as f64,
        );
        let mut levels: [f64; PARTS] = std::array::from_fn(|index| {
            self.level(
                start + index as f64 * part,
                start + (index + 1) as f64 * part,
            )
        });
        levels.sort_by(f64::total_cmp);
        let (low, high) = (levels[PARTS / 2 - 1], levels[PARTS - 1]);
        let is_uneven = high - low > LEAST_SCORE * self.deviation_of(part);
        is_uneven && low < band.level - band.contrast / 2.0
    }

    /// A band with the level and the evenness of its final place.
    fn measured(&self, band: OccupiedBand) -> OccupiedBand {
        let size = self.densities.len() as f64;
        let [from, to] = [-0.4, 0.4].map(|side| (band.centre + side * band.width) * size);
        let bins = from.round() as isize..to.round() as isize + 1;
        let mut powers = Vec::from_iter(bins.map(|bin| at(self.powers, bin)));
        let (level, most) = (
            self.level(from, to),
            powers.len() - powers.len().div_ceil(4),
        );
        let is_even = |powers: &[f32]| {
            f64::from(powers.iter().sum::<f32>()) < EVEN_POWER * level.exp() * powers.len() as f64
        };
        OccupiedBand {
            level,
            outline: self.outline(&band),
            contrast: band.contrast.min(STRONG_CONTRAST),
            is_even: is_even(&powers),
            is_mostly_even: is_even(powers.select_nth_unstable_by(most, f32::total_cmp).0),
            ..band
        }
    }

    /// A strong band with the centroid and the second moment of its power. A flat band of width w
    /// has a variance of w²/12. `None` if the power lies in a much narrower band.
    fn refined(&self, band: OccupiedBand) -> Option<OccupiedBand> {
        if band.contrast < STRONG_CONTRAST {
            return Some(band);
        }
        let size = self.densities.len() as f64;
        let (centre, reach) = (band.centre * size, (0.7 * band.width).min(0.5) * size);
        let mut bins = (centre - reach).round() as isize..(centre + reach).round() as isize + 1;
        if self.is_real && centre > 0.0 {
            bins = bins.start.max(0)..bins.end.min(size as isize / 2);
        }
        let noise = (band.level - band.contrast).exp();
        // What the running median has left of a strong tone is capped.
        let mut ranked: Vec<f32> = bins.clone().map(|bin| at(&self.densities, bin)).collect();
        let rank = ranked.len() / 8;
        let cap = *ranked.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1;
        let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
        for bin in bins {
            let power = (f64::from(at(&self.densities, bin).min(cap)) - noise).max(0.0);
            let offset = bin as f64 - centre;
            total += power;
            first += power * offset;
            second += power * offset * offset;
        }
        let is_symmetric = self.is_real && centre == 0.0;
        let shift = if is_symmetric { 0.0 } else { first / total };
        let width = (12.0 * (second / total - shift * shift)).sqrt() / size;
        (width > 0.55 * band.width).then(|| OccupiedBand {
            centre: band.centre + shift / size,
            width: width.min(WIDEST_SHARE),
            ..band
        })
    }
}

/// The median of each five neighbouring powers, around the circle.
#[inline(always)]
fn running_median(powers: &[f32]) -> Vec<f32> {
    let size = powers.len();
    let mean = powers.iter().sum::<f32>() / size as f32;
    // Rounding errors lie below this floor, and have shapes of their own.
    let floor = 1e-7 * mean + f32::MIN_POSITIVE;
    let ring = [&powers[size - 2..], powers, &powers[..2]].concat();
    let (a, b, c) = (&ring[..size], &ring[1..][..size], &ring[2..][..size]);
    let (d, e) = (&ring[3..][..size], &ring[4..][..size]);
    let mut medians = vec![0.0; size];
    for (bin, median) in medians.iter_mut().enumerate() {
        // Powers are not negative, so their bits sort as they do.
        let (a, b, c) = (a[bin].to_bits(), b[bin].to_bits(), c[bin].to_bits());
        let (d, e) = (d[bin].to_bits(), e[bin].to_bits());
        let (low, high) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
        *median = f32::from_bits(e.min(low.max(high)).max(low.min(high))) + floor;
    }
    medians
}

/// The logarithm of a normal, positive number in `LOG_UNIT`s, within 0.006, in a form that the compiler
/// vectorizes: its exponent, and a parabola through the logarithm of its mantissa.
#[inline(always)]
fn natural_log(x: f32) -> i32 {
    const FRACTION_BITS: u32 = 12;
    const ONE: i32 = 1 << FRACTION_BITS;
    const BULGE: i32 = (0.3466 * ONE as f32) as i32;
    const LN_2: i32 = (std::f32::consts::LN_2 / LOG_UNIT) as i32;
    let linear = (x.to_bits() >> (f32::MANTISSA_DIGITS - 1 - FRACTION_BITS)) as i32 - 127 * ONE;
    let fraction = linear & (ONE - 1);
    let bulge = (((fraction * (ONE - fraction)) >> FRACTION_BITS) * BULGE) >> FRACTION_BITS;
    ((linear + bulge) * LN_2) >> FRACTION_BITS
}
