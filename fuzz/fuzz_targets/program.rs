//! Any bytes are a consistent program or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(program) = admm::io::Program::from_reader(bytes, "input") {
        assert_eq!(program.constraints.ncols(), program.column_names.len());
        assert_eq!(program.constraints.nrows(), program.row_names.len());
    }
});
