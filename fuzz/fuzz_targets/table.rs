//! Any bytes are a consistent table or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // An index of seven digits or more is valid but slow, so such inputs are passed over.
    let digits = bytes.iter().filter(|&&byte| byte != 0).scan(0, |run, byte| {
        let before = std::mem::replace(run, if byte.is_ascii_digit() { *run + 1 } else { 0 });
        Some(if *byte == b':' { before } else { 0 })
    });
    if digits.max().is_some_and(|longest| longest > 6) {
        return;
    }
    if let Ok(table) = admm::io::Table::from_reader(bytes, "input") {
        assert_eq!(table.response.len(), table.features.nrows());
        assert!(table.response.iter().all(|value| value.is_finite()));
    }
});
