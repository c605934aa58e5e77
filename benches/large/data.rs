//! The data of one model, as `benches/peers/large_models.py` writes them.

use std::collections::HashMap;

use admm::nalgebra::DMatrix;
use admm::{Matrix, Result};

/// The file is a line of JSON that lists `[name, rows, columns]`, and then each array by columns, as little-endian `f64`.
pub struct Data(HashMap<String, DMatrix<f64>>);

impl Data {
    pub fn read(path: &str) -> Self {
        let bytes = std::fs::read(path).expect("a data file");
        let end = bytes.iter().position(|&byte| byte == b'\n').expect("a header");
        let header: Vec<(String, usize, usize)> =
            serde_json::from_slice(&bytes[..end]).expect("a header");
        let mut values =
            bytes[end + 1..].as_chunks().0.iter().map(|&chunk| f64::from_le_bytes(chunk));
        let array =
            |(name, r, c)| (name, DMatrix::from_iterator(r, c, values.by_ref().take(r * c)));
        Self(header.into_iter().map(array).collect())
    }

    pub fn dense(&self, name: &str) -> DMatrix<f64> {
        self.0[name].clone()
    }

    pub fn list(&self, name: &str) -> Vec<f64> {
        self.0[name].as_slice().to_vec()
    }

    pub fn number(&self, name: &str) -> f64 {
        self.0[name][0]
    }

    pub fn indices(&self, name: &str) -> Vec<usize> {
        self.0[name].iter().map(|&index| index as usize).collect()
    }

    pub fn pairs(&self, name: &str) -> Vec<(usize, usize)> {
        self.0[name].row_iter().map(|row| (row[0] as usize, row[1] as usize)).collect()
    }

    pub fn sparse(&self, name: &str) -> Result<Matrix> {
        let [shape, offsets, indices] =
            ["shape", "indptr", "indices"].map(|part| self.indices(&format!("{name}.{part}")));
        Matrix::from_csc(
            shape[0],
            shape[1],
            &offsets,
            &indices,
            &self.list(&format!("{name}.data")),
        )
    }
}
