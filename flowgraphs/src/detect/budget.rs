//! The search's one budget, and how its jobs share it.
//!
//! This is Levin search: each hypothesis gets work in proportion to its prior. A job's *price* is
//! the work that it will have had after its next step, over its weight. The cheapest job runs next,
//! up to a ceiling. A signal in an unknown framing therefore costs a fixed amount, and leaves the
//! rest for the next signal. Its trials get another *round* only from a surplus.
//!
//! Work is counted, never timed, so that a file always gives the same result. A unit is about a
//! nanosecond of one core with AVX2.

use super::Hints;

/// The highest price. It lets a trial of weight 1/64 take some 60,000 symbols.
const CEILING: f64 = 1.5e8;
/// The most work that can be saved up: a first round for about four signals. A search starts with it.
const SAVINGS: f64 = 2.4e9;
/// From this balance up there is a surplus.
const RESERVE: f64 = 0.75 * SAVINGS;
/// From this one up, the income has paid for earlier rounds.
const RECOVERED: f64 = 0.95 * SAVINGS;
/// The share of the ceiling that holds when all is spent. It still finds the usual links.
const LEAST_SHARE: f64 = 1.0 / 8.0;
/// What each sample and each second earn, for each channel that is searched. At 2.4 MS/s that is
/// under a tenth of a core.
const INCOME_PER_SAMPLE: f64 = 20.0;
const INCOME_PER_SECOND: f64 = 4e7;
/// The sample rate where none is known.
const ASSUMED_RATE: f64 = 1e6;

/// What there is to spare for further rounds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Surplus {
    None,
    /// Enough for a new burst, which may be the first that is strong enough.
    Small,
    /// Enough for more symbols of a signal whose trials have failed so far.
    Ample,
}

pub(super) struct Budget {
    balance: f64,
    income: f64,
    /// The sample up to which it has earned.
    now: u64,
}

impl Budget {
    /// For a stream that is joined at the sample `now`.
    pub(super) fn new(hints: &Hints, now: u64) -> Self {
        let income = INCOME_PER_SAMPLE + INCOME_PER_SECOND / hints.rate.unwrap_or(ASSUMED_RATE);
        Self {
            balance: SAVINGS,
            income: income * hints.channels().len() as f64,
            now,
        }
    }

    /// Earns up to the sample `now`.
    pub(super) fn advance(&mut self, now: u64) {
        let samples = (now - std::mem::replace(&mut self.now, now)) as f64;
        self.balance = SAVINGS.min(self.balance + self.income * samples);
    }

    /// The ceiling sinks with the balance, so that unlikely jobs stop first.
    pub(super) fn holds(&self, price: f64) -> bool {
        price <= CEILING * (self.balance / RESERVE).clamp(LEAST_SHARE, 1.0)
    }

    pub(super) fn surplus(&self) -> Surplus {
        match self.balance {
            RECOVERED.. => Surplus::Ample,
            RESERVE.. => Surplus::Small,
            _ => Surplus::None,
        }
    }

    pub(super) fn spend(&mut self, work: f64) {
        self.balance = (self.balance - work).max(0.0);
    }
}

/// The work that one job has had in this round.
#[derive(Clone, Copy, Default)]
pub(super) struct Account(f64);

impl Account {
    pub(super) fn price(self, next_work: f64, weight: f64) -> f64 {
        (self.0 + next_work) / weight
    }

    /// Adds `work`, and returns it.
    pub(super) fn charge(&mut self, work: f64) -> f64 {
        self.0 += work;
        work
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The work that jobs of these weights get, if they never run out of input.
    fn shares<const N: usize>(weights: [f64; N], budget: &mut Budget) -> [f64; N] {
        let mut accounts = [Account::default(); N];
        loop {
            let price = |job: &usize| accounts[*job].price(1e5, weights[*job]);
            let job = (0..N).min_by(|a, b| price(a).total_cmp(&price(b))).unwrap();
            if !budget.holds(price(&job)) {
                return accounts.map(|it| it.0);
            }
            budget.spend(accounts[job].charge(1e5));
        }
    }

    #[test]
    fn work_follows_the_weights_and_leaves_room_for_a_new_job() {
        let mut budget = Budget::new(&Hints::default(), 0);
        let [heavy, light] = shares([1.0, 0.125], &mut budget);
        assert!((heavy / light - 8.0).abs() < 0.1, "{heavy} {light}");
        assert!((heavy / CEILING - 1.0).abs() < 0.01, "{heavy}");
        assert_eq!(shares([0.125], &mut budget), [light]);

        budget.spend(SAVINGS);
        assert!(budget.surplus() == Surplus::None);
        assert!((shares([1.0], &mut budget)[0] / light - 1.0).abs() < 0.01);
        budget.advance(1 << 25);
        assert!(budget.surplus() == Surplus::Small);
        budget.advance(1 << 26);
        assert!(budget.surplus() == Surplus::Ample);
    }
}
