//! TIFF files as instruments and scientific programs write them: any type of sample, and several pages.

use std::io::{Cursor, Seek, Write};

use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::encoder::TiffEncoder;
use tiff::tags::Tag;

use super::samples::{Coding, Format};
use super::{Outcome, Picture, check_size, everyday};

/// Values of the tag PhotometricInterpretation.
const GREY: u16 = 1;
const RGB: u16 = 2;
const PALETTE: u16 = 3;
/// The bit of NewSubfileType that marks a thumbnail.
const REDUCED: u32 = 1;

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub fn is_tiff(bytes: &[u8]) -> bool {
    matches!(bytes, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// What all the pages of a stack must share.
#[derive(Clone, Debug, PartialEq)]
struct Shape {
    width: u32,
    height: u32,
    photometric: u16,
    samples: usize,
    bits: u8,
    has_alpha: bool,
    is_planar: bool,
    /// From 1 to 8, as in Exif.
    orientation: u16,
    /// All the reds, then the greens, then the blues.
    palette: Vec<u16>,
}

impl Shape {
    fn of(reader: &mut Reader) -> Outcome<Self> {
        let (width, height) = reader.dimensions()?;
        let palette = reader.find_tag_unsigned_vec(Tag::ColorMap)?.unwrap_or_default();
        let mut first = |tag: Tag, default: u16| -> Outcome<u16> {
            let list = reader.find_tag_unsigned_vec(tag)?.unwrap_or_default();
            Ok(list.first().copied().unwrap_or(default))
        };
        let (photometric, samples) =
            (first(Tag::PhotometricInterpretation, GREY)?, first(Tag::SamplesPerPixel, 1)?);
        let is_marked_alpha = first(Tag::ExtraSamples, 0)? > 0;
        Ok(Self {
            width,
            height,
            photometric,
            samples: samples.into(),
            bits: first(Tag::BitsPerSample, 1)?.try_into()?,
            has_alpha: if photometric == RGB {
                samples == 4
            } else {
                samples == 2 && is_marked_alpha
            },
            is_planar: first(Tag::PlanarConfiguration, 1)? == 2,
            orientation: first(Tag::Orientation, 1)?,
            palette: if photometric == PALETTE { palette } else { Vec::new() },
        })
    }
}

/// A reader that may hold the file's tags, and a page of this many samples.
fn open(bytes: &[u8], samples: usize) -> Outcome<Reader<'_>> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size =
        (size_of::<Value>() * bytes.len()).max(size_of::<f64>() * samples);
    limits.intermediate_buffer_size = bytes.len();
    Ok(Decoder::new(Cursor::new(bytes))?.with_limits(limits))
}

/// The shape, and the index and the place in the file of each page that is not a thumbnail.
fn survey(bytes: &[u8]) -> Outcome<(Shape, Vec<(usize, u64)>)> {
    let (mut reader, mut found, mut pages) = (open(bytes, 0)?, None, Vec::new());
    let description = reader.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    for index in 0.. {
        let is_thumbnail =
            reader.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & REDUCED != 0;
        if !is_thumbnail || (pages.is_empty() && !reader.more_images()) {
            let shape = Shape::of(&mut reader)?;
            if *found.get_or_insert_with(|| shape.clone()) != shape {
                return Err(format!(
                    "page {} differs from the first in size or type, so they make no volume",
                    index + 1
                )
                .into());
            }
            pages.push((index, reader.ifd_pointer().map_or(0, |pointer| pointer.0)));
        }
        if !reader.more_images() {
            break;
        }
        reader.next_image()?;
    }
    let shape = found.ok_or("it has no picture")?;
    check_axes(&description, pages.len(), shape.samples)?;
    Ok((shape, pages))
}

/// Refuses pages that ImageJ's or OME's description says are not one run of slices or of frames.
fn check_axes(description: &str, pages: usize, samples: usize) -> Outcome<()> {
    let size = |keys: [&str; 2]| {
        let after = keys.iter().find_map(|key| Some(description.split_once(key)?.1))?;
        after.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let [channels, slices, frames] =
        [["\nchannels=", "SizeC=\""], ["\nslices=", "SizeZ=\""], ["\nframes=", "SizeT=\""]]
            .map(|keys| size(keys).unwrap_or(1));
    if pages > 1 && (channels > samples || slices.min(frames) > 1) {
        let axes = format!("{channels} channels, {slices} slices and {frames} frames");
        return Err(format!("it is a hyperstack of {axes}: save one channel of one volume").into());
    }
    match size(["\nimages="; 2]) {
        Some(images) if images > pages * samples => {
            Err(format!("it has {images} pictures, but lists only {pages} as pages").into())
        }
        _ => Ok(()),
    }
}

/// The decoder refuses a palette, so the page at `place` is marked as grey, to yield its indices.
fn mark_as_grey(bytes: &mut [u8], place: u64) {
    let is_little = bytes[0] == b'I';
    let encode = |value: u16| if is_little { value.to_le_bytes() } else { value.to_be_bytes() };
    // The sizes of the count of entries and of an entry, and where its value is. BigTIFF's are larger.
    let (count, entry, value) = if bytes[2..4] == encode(42) { (2, 12, 8) } else { (8, 20, 12) };
    let entries = bytes.get_mut(place as usize + count..).unwrap_or_default();
    let tag = encode(Tag::PhotometricInterpretation.to_u16());
    if let Some(entry) = entries.chunks_exact_mut(entry).find(|entry| entry.starts_with(&tag)) {
        entry[value..value + 2].copy_from_slice(&encode(GREY));
    }
}

/// The samples of the current page, row by row with each pixel's together, and their format.
fn read_page(reader: &mut Reader, shape: &Shape) -> Outcome<(Vec<f64>, Format)> {
    let mut page = DecodingResult::U8(Vec::new());
    reader.read_image_to_buffer(&mut page)?;
    macro_rules! widened {
        ($list:expr) => {
            $list.into_iter().map(|sample| sample as f64).collect::<Vec<f64>>()
        };
    }
    let (width, pixels) = (shape.width as usize, shape.width as usize * shape.height as usize);
    let (samples, format) = match page {
        DecodingResult::U8(bytes) if shape.bits < 8 => {
            (unpack_bits(&bytes, width, shape.bits.into()), Format::Unsigned)
        }
        DecodingResult::U8(list) => (widened!(list), Format::Unsigned),
        DecodingResult::U16(list) => (widened!(list), Format::Unsigned),
        DecodingResult::U32(list) => (widened!(list), Format::Unsigned),
        DecodingResult::U64(list) => (widened!(list), Format::Unsigned),
        DecodingResult::I8(list) => (widened!(list), Format::Signed),
        DecodingResult::I16(list) => (widened!(list), Format::Signed),
        DecodingResult::I32(list) => (widened!(list), Format::Signed),
        DecodingResult::I64(list) => (widened!(list), Format::Signed),
        DecodingResult::F16(list) => (list.into_iter().map(f64::from).collect(), Format::Float),
        DecodingResult::F32(list) => (widened!(list), Format::Float),
        DecodingResult::F64(list) => (list, Format::Float),
    };
    if samples.len() != pixels * shape.samples {
        return Err(format!(
            "its {} samples a pixel, of {} bits each, are not in a layout that can be read",
            shape.samples, shape.bits
        )
        .into());
    }
    if !shape.is_planar && shape.orientation == 1 {
        return Ok((samples, format));
    }
    let place = |pixel: usize, k: usize| {
        if shape.is_planar { k * pixels + pixel } else { pixel * shape.samples + k }
    };
    let upright =
        upright_order(shape).flat_map(|pixel| (0..shape.samples).map(move |k| place(pixel, k)));
    Ok((upright.map(|place| samples[place]).collect(), format))
}

/// Samples of 1, 2 or 4 bits, whose rows start on whole bytes.
fn unpack_bits(bytes: &[u8], width: usize, bits: usize) -> Vec<f64> {
    let sample = move |row: &[u8], x: usize| {
        row[x * bits / 8] >> (8 - bits - x * bits % 8) & ((1 << bits) - 1)
    };
    let rows = bytes.chunks_exact((width * bits).div_ceil(8));
    rows.flat_map(|row| (0..width).map(move |x| f64::from(sample(row, x)))).collect()
}

/// The stored pixels in the order in which they are seen. From orientation 5 on, rows are seen as columns.
fn upright_order(shape: &Shape) -> impl Iterator<Item = usize> {
    let (width, height, turn) = (shape.width as usize, shape.height as usize, shape.orientation);
    (0..width * height).map(move |k| {
        let (y, x) =
            if (5..=8).contains(&turn) { (k % height, k / height) } else { (k / width, k % width) };
        let x = if matches!(turn, 2 | 3 | 7 | 8) { width - 1 - x } else { x };
        let y = if matches!(turn, 3 | 4 | 6 | 7) { height - 1 - y } else { y };
        y * width + x
    })
}

/// The colours of these indices in 8 bits, and their channels: one if the palette is grey.
fn look_up(indices: &[f64], palette: &[u16]) -> Outcome<(Vec<f64>, usize)> {
    let len = palette.len() / 3;
    if indices.iter().any(|&index| !(0.0..len as f64).contains(&index)) {
        return Err("a pixel is outside its palette".into());
    }
    let is_grey = palette[..2 * len] == palette[len..3 * len];
    let channels = if is_grey { 1 } else { 3 };
    // Some programs store 8-bit colours as they are, and not in the high byte.
    let shift = if palette.iter().all(|&level| level < 256) { 0 } else { 8 };
    let colour = |index: f64| {
        (0..channels).map(move |k| f64::from(palette[k * len + index as usize] >> shift))
    };
    Ok((indices.iter().flat_map(|&index| colour(index)).collect(), channels))
}

pub fn read(mut bytes: Vec<u8>) -> Outcome<Picture> {
    let (shape, pages) = survey(&bytes)?;
    check_size(shape.width, shape.height, pages.len(), shape.samples.max(4))?;
    let is_whole_bytes = [8, 16, 32, 64].contains(&shape.bits);
    if shape.photometric > PALETTE
        || !(is_whole_bytes || ([1, 2, 4].contains(&shape.bits) && shape.samples == 1))
    {
        let kind = format!("colour space {} with {} bits a sample", shape.photometric, shape.bits);
        return match pages[..] {
            [(0, _)] => everyday::read(&bytes)
                .map_err(|error| format!("{kind} cannot be read: {error}").into()),
            _ => Err(format!("a stack in {kind} cannot be read").into()),
        };
    }
    if shape.photometric == PALETTE {
        pages.iter().for_each(|&(_, place)| mark_as_grey(&mut bytes, place));
    }
    let page_len = shape.width as usize * shape.height as usize * shape.samples;
    let (mut reader, mut samples, mut format) =
        (open(&bytes, page_len)?, Vec::new(), Format::Unsigned);
    for &(index, _) in &pages {
        reader.seek_to_image(index)?;
        let (page, own_format) = read_page(&mut reader, &shape)?;
        format = own_format;
        samples.extend(page);
    }

    let (mut channels, mut bits, mut alpha) = (shape.samples, shape.bits, None);
    if shape.photometric == PALETTE && channels == 1 {
        ((samples, channels), bits) = (look_up(&samples, &shape.palette)?, 8);
    } else if shape.has_alpha {
        let opaque = Coding::whole_range(format, bits).white;
        alpha = Some(
            samples.chunks(shape.samples).map(|pixel| pixel[shape.samples - 1] / opaque).collect(),
        );
        channels -= 1;
        samples =
            samples.chunks(shape.samples).flat_map(|pixel| &pixel[..channels]).copied().collect();
    }
    let mut coding = Coding::fitted(format, bits, &samples);
    samples.iter_mut().for_each(|sample| *sample = coding.value(*sample));
    if bits < 8 {
        coding = Coding::whole_range(Format::Unsigned, 8);
    }
    let sides = [shape.height, shape.width].map(|side| side as usize);
    let [height, width] =
        if (5..=8).contains(&shape.orientation) { [sides[1], sides[0]] } else { sides };
    Ok(Picture {
        depth: pages.len(),
        alpha,
        coding,
        ..Picture::new(height, width, channels, samples)
    })
}

/// Writes one page for each slice, without compression. Half floats become single ones.
pub fn write(
    picture: &Picture,
    mut samples: impl Iterator<Item = f64>,
    file: impl Write + Seek,
) -> Outcome<()> {
    let (coding, per_pixel) = (picture.coding, picture.samples_per_pixel());
    let opacity = Coding::whole_range(coding.format, coding.bits);
    let bits = if coding.format == Format::Float { coding.bits.max(32) } else { coding.bits };
    let (photometric, colours) = if picture.channels == 3 { (RGB, 3) } else { (GREY, 1) };
    let extra = vec![if picture.alpha.is_some() { 2_u16 } else { 0 }; per_pixel - colours];
    let mut encoder = TiffEncoder::new(file)?;
    for _ in 0..picture.depth {
        let mut bytes = Vec::new();
        for (k, value) in
            samples.by_ref().take(picture.height * picture.width * per_pixel).enumerate()
        {
            if k % per_pixel < picture.channels { coding } else { opacity }
                .encode(value, &mut bytes);
        }
        let mut page = encoder.image_directory()?;
        let offset = u32::try_from(page.write_data(&bytes[..])?)?;
        for (tag, value) in [
            (Tag::ImageWidth, picture.width as u32),
            (Tag::ImageLength, picture.height as u32),
            (Tag::RowsPerStrip, picture.height as u32),
            (Tag::StripOffsets, offset),
            (Tag::StripByteCounts, bytes.len().try_into()?),
        ] {
            page.write_tag(tag, value)?;
        }
        page.write_tag(Tag::Compression, 1_u16)?;
        page.write_tag(Tag::PhotometricInterpretation, photometric)?;
        page.write_tag(Tag::SamplesPerPixel, per_pixel as u16)?;
        page.write_tag(Tag::BitsPerSample, &vec![u16::from(bits); per_pixel][..])?;
        page.write_tag(Tag::SampleFormat, &vec![coding.format as u16; per_pixel][..])?;
        if !extra.is_empty() {
            page.write_tag(Tag::ExtraSamples, &extra[..])?;
        }
        page.finish()?;
    }
    Ok(())
}
