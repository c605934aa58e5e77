//! Reading and writing pictures.

use std::path::Path;

use admm::models::imaging::Image;
use image::{DynamicImage, ImageBuffer, ImageDecoder, ImageFormat, ImageReader, Limits};

use super::{Outcome, files};

const MAX_PIXELS: u64 = 1 << 28;

/// Colour or grey values in [0, 1], with what is needed to save them as they came.
pub struct Picture {
    pub height: usize,
    pub width: usize,
    pub channels: usize,
    pub values: Vec<f64>,
    /// Opacity, which passes through untouched.
    alpha: Option<Vec<u16>>,
    sixteen_bits: bool,
}

impl Picture {
    pub fn new(height: usize, width: usize, channels: usize, values: Vec<f64>) -> Self {
        Self { height, width, channels, values, alpha: None, sixteen_bits: false }
    }

    /// Reads a PNG, JPEG or TIFF file, whatever its name, turned the way it was taken.
    pub fn open(path: &Path) -> Outcome<Self> {
        Ok(Self::decode(path).map_err(|error| format!("{}: {error}", path.display()))?)
    }

    fn decode(path: &Path) -> Outcome<Self> {
        let mut reader = ImageReader::open(path)?.with_guessed_format()?;
        if reader.format() == Some(ImageFormat::Jpeg) && !is_whole_jpeg(&std::fs::read(path)?) {
            return Err("the JPEG data are cut short".into());
        }
        let mut limits = Limits::default();
        limits.max_alloc = Some(8 * MAX_PIXELS);
        reader.limits(limits);
        let mut decoder = reader.into_decoder()?;
        let (width, height) = decoder.dimensions();
        let pixels = u64::from(width) * u64::from(height);
        if pixels > MAX_PIXELS || Vec::<f64>::new().try_reserve(4 * pixels as usize).is_err() {
            return Err(format!("{width} × {height} pixels are too many: the limit is {MAX_PIXELS}, memory permitting").into());
        }
        let orientation = decoder.orientation()?;
        let mut image = DynamicImage::from_decoder(decoder)?;
        image.apply_orientation(orientation);

        let color = image.color();
        let (channels, bytes) = (
            if color.has_color() { 3 } else { 1 },
            color.bytes_per_pixel() / color.channel_count(),
        );
        let values = match (channels, bytes) {
            (_, 4) => image.to_rgb32f().iter().map(|&value| value.into()).collect(),
            (1, _) => image.to_luma16().iter().map(|&value| f64::from(value) / 65535.0).collect(),
            _ => image.to_rgb16().iter().map(|&value| f64::from(value) / 65535.0).collect(),
        };
        let alpha = color
            .has_alpha()
            .then(|| image.to_luma_alpha16().pixels().map(|pixel| pixel[1]).collect());
        Ok(Self {
            alpha,
            sixteen_bits: bytes > 1,
            ..Self::new(image.height() as usize, image.width() as usize, channels, values)
        })
    }

    /// Moves the values into a model's image.
    pub fn take_image<T: admm::Real>(&mut self) -> admm::Result<Image<T>> {
        Image::new(
            self.height,
            self.width,
            self.channels,
            std::mem::take(&mut self.values).into_iter().map(T::cast).collect(),
        )
    }

    /// Refuses a name that `save` would.
    pub fn check_name(path: Option<&Path>) -> Outcome<()> {
        match path {
            Some(path) if !has_extension(path, "png") && !has_extension(path, "csv") => {
                Err(format!("{}: the name must end in .png or .csv", path.display()).into())
            }
            _ => Ok(()),
        }
    }

    /// Writes `values` with this picture's shape, depth and opacity, as PNG or as bare numbers.
    pub fn save<T: admm::Real>(&self, values: &[T], path: &Path) -> Outcome<()> {
        if has_extension(path, "csv") {
            return files::write_numbers(path, values, self.width * self.channels);
        }
        let level = |value: &T| (value.as_f64().clamp(0.0, 1.0) * 65535.0).round() as u16;
        let pixels = values.chunks(self.channels).enumerate();
        let samples: Vec<u16> = pixels
            .flat_map(|(k, pixel)| {
                pixel.iter().map(level).chain(self.alpha.as_ref().map(|alpha| alpha[k]))
            })
            .collect();
        let (width, height) = (self.width as u32, self.height as u32);
        let image = match (self.channels, self.alpha.is_some()) {
            (1, false) => {
                ImageBuffer::from_raw(width, height, samples).map(DynamicImage::ImageLuma16)
            }
            (1, true) => {
                ImageBuffer::from_raw(width, height, samples).map(DynamicImage::ImageLumaA16)
            }
            (_, false) => {
                ImageBuffer::from_raw(width, height, samples).map(DynamicImage::ImageRgb16)
            }
            (_, true) => {
                ImageBuffer::from_raw(width, height, samples).map(DynamicImage::ImageRgba16)
            }
        };
        let image = match image.ok_or("the values do not fill the picture")? {
            image if self.sixteen_bits => image,
            image @ DynamicImage::ImageLuma16(_) => image.to_luma8().into(),
            image @ DynamicImage::ImageLumaA16(_) => image.to_luma_alpha8().into(),
            image @ DynamicImage::ImageRgb16(_) => image.to_rgb8().into(),
            image => image.to_rgba8().into(),
        };
        Ok(image
            .save_with_format(path, ImageFormat::Png)
            .map_err(|error| format!("{}: {error}", path.display()))?)
    }
}

/// Whether an end marker follows the first scan. The decoder would fill a missing end with grey.
fn is_whole_jpeg(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(2..).unwrap_or_default();
    // Segments are skipped by their lengths, because a thumbnail inside one has markers of its own.
    while let [0xff, marker, high, low, ..] = *rest {
        match marker {
            0xda => break,
            0xff => rest = &rest[1..],
            _ => {
                rest =
                    rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default()
            }
        }
    }
    rest.windows(2).any(|pair| pair == [0xff, 0xd9])
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}
