use crate::csoc::Code;

fn memory(k: usize, n: usize, checks: usize) -> usize {
    let code = Code::search(k, n, checks).unwrap();
    assert_eq!(
        (code.information_bits(), code.symbols(), code.checks()),
        (k, n, checks)
    );
    code.memory()
}

#[test]
fn rate_one_half_gives_the_optimal_golomb_rulers() {
    let lengths = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14].map(|checks| memory(1, 2, checks));
    assert_eq!(lengths, [0, 1, 3, 6, 11, 17, 25, 34, 44, 55, 85, 127]);
}

#[test]
fn small_sets_are_the_optimal_difference_triangles() {
    assert_eq!([2, 3, 4, 5].map(|k| memory(k, k + 1, 3)), [7, 10, 12, 15]);
    assert_eq!([2, 3, 4].map(|k| memory(k, k + 1, 4)), [13, 19, 24]);
    assert_eq!([memory(63, 64, 1), memory(63, 64, 2)], [0, 63]);
    assert_eq!(
        [memory(1, 3, 3), memory(1, 3, 5), memory(1, 5, 5)],
        [1, 4, 1]
    );
}

#[test]
fn no_named_code_with_several_branches_is_shorter() {
    let codes = Code::names().map(|name| name.parse::<Code>().unwrap());
    for named in codes.filter(|code| code.symbols() > 2 && code.memory() < 1000) {
        let found = memory(named.information_bits(), named.symbols(), named.checks());
        assert!(found <= named.memory(), "{named}: {found}");
    }
}

#[test]
fn the_largest_request_is_met() {
    assert!(memory(63, 64, 64) < 300_000);
}

#[test]
fn impossible_requests_are_refused() {
    for (k, n, checks) in [
        (2, 5, 4),
        (0, 1, 2),
        (1, 1, 2),
        (64, 65, 2),
        (1, 2, 0),
        (1, 2, 65),
        (1, 4, 2),
    ] {
        assert!(Code::search(k, n, checks).is_err(), "{k}/{n} {checks}");
    }
}
