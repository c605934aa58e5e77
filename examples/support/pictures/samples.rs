//! How a file's samples stand for values in [0, 1].

/// Floats that lie within this, and are not all but equal, are taken to be scaled to [0, 1] already.
const NEAR_UNIT: (f64, f64) = (-1.0, 2.0);
const LEAST_SPAN: f64 = 0.01;

/// With the numbers of TIFF's SampleFormat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Unsigned = 1,
    Signed = 2,
    Float = 3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coding {
    pub format: Format,
    pub bits: u8,
    /// The samples that stand for 0 and for 1.
    pub black: f64,
    pub white: f64,
}

impl Coding {
    /// From 0 to the type's largest sample, or to 1 for floats.
    pub fn whole_range(format: Format, bits: u8) -> Self {
        let white = match format {
            Format::Float => 1.0,
            _ => f64::from(bits - u8::from(format == Format::Signed)).exp2() - 1.0,
        };
        Self { format, bits, black: 0.0, white }
    }

    /// Samples that are signed, floats, or of more than 16 bits have no natural white, so their own range
    /// is used.
    pub fn fitted(format: Format, bits: u8, samples: &[f64]) -> Self {
        let whole = Self::whole_range(format, bits);
        let finite = || samples.iter().copied().filter(|sample| sample.is_finite());
        let (least, most) = (finite().fold(f64::MAX, f64::min), finite().fold(f64::MIN, f64::max));
        let is_near_unit = least >= NEAR_UNIT.0
            && most <= NEAR_UNIT.1
            && (most - least >= LEAST_SPAN || most == least);
        if whole.is_everyday() || (format == Format::Float && is_near_unit) {
            return whole;
        }
        Self {
            black: least,
            white: if most > least { most } else { least + least.abs().max(1.0) },
            ..whole
        }
    }

    pub fn is_everyday(&self) -> bool {
        self.format == Format::Unsigned && self.bits <= 16
    }

    pub fn value(&self, sample: f64) -> f64 {
        (sample - self.black) / (self.white - self.black)
    }

    pub fn sample(&self, value: f64) -> f64 {
        self.black + value * (self.white - self.black)
    }

    /// Appends the sample for `value`, in this machine's byte order. Integers stop at the ends of their type.
    pub fn encode(&self, value: f64, bytes: &mut Vec<u8>) {
        let (sample, level) = (self.sample(value), self.sample(value).round());
        match (self.format, self.bits) {
            (Format::Unsigned, ..=8) => bytes.push(level as u8),
            (Format::Unsigned, ..=16) => bytes.extend((level as u16).to_ne_bytes()),
            (Format::Unsigned, ..=32) => bytes.extend((level as u32).to_ne_bytes()),
            (Format::Unsigned, _) => bytes.extend((level as u64).to_ne_bytes()),
            (Format::Signed, ..=8) => bytes.extend((level as i8).to_ne_bytes()),
            (Format::Signed, ..=16) => bytes.extend((level as i16).to_ne_bytes()),
            (Format::Signed, ..=32) => bytes.extend((level as i32).to_ne_bytes()),
            (Format::Signed, _) => bytes.extend((level as i64).to_ne_bytes()),
            (Format::Float, ..=32) => bytes.extend((sample as f32).to_ne_bytes()),
            (Format::Float, _) => bytes.extend(sample.to_ne_bytes()),
        }
    }
}
