//! Any bytes are a consistent conic program or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(program) = admm::io::ConicProgram::from_reader(bytes, "input") {
        let rows: usize = program.cones.iter().map(admm::models::conic::Cone::rows).sum();
        assert_eq!((rows, rows), (program.constraints.nrows(), program.offset.len()));
        assert_eq!(program.constraints.ncols(), program.cost.len());
        if rows + program.cost.len() < 100 {
            let conic = program.to_conic::<f64>().expect("the reader has checked the program");
            drop(admm::Solver::new(conic).max_iterations(70).run());
        }
    }
});
