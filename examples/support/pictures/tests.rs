use tiff::encoder::{TiffEncoder, colortype};
use tiff::tags::Tag;

use super::*;

/// A TIFF file of these pages, each of 3 × 2 pixels, with more tags.
fn tiff<C: colortype::ColorType>(pages: &[&[C::Inner]], tags: &[(Tag, &[u16])]) -> Vec<u8>
where
    [C::Inner]: tiff::encoder::TiffValue,
{
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes).unwrap();
    for page in pages {
        let mut image = encoder.new_image::<C>(3, 2).unwrap();
        tags.iter().for_each(|&(tag, values)| image.encoder().write_tag(tag, values).unwrap());
        image.write_data(page).unwrap();
    }
    bytes.into_inner()
}

/// Reads a file, and checks that writing it and reading that gives the same picture.
fn read(bytes: Vec<u8>) -> Picture {
    let (picture, mut copy) = (stack::read(bytes).unwrap(), Cursor::new(Vec::new()));
    stack::write(&picture, picture.with_opacity(&picture.values), &mut copy).unwrap();
    let copy = stack::read(copy.into_inner()).unwrap();
    assert_eq!(
        (copy.size(), copy.coding, &copy.alpha),
        (picture.size(), picture.coding, &picture.alpha)
    );
    assert_eq!(copy.values, picture.values);
    picture
}

const RAMP: [f64; 6] = [0.0, 0.2, 0.4, 0.6, 0.8, 1.0];
const BYTES: [u8; 6] = [0, 51, 102, 153, 204, 255];

#[test]
fn every_type_of_sample_is_scaled_and_saved_in_its_own_range() {
    for (bytes, black, white) in [
        (tiff::<colortype::Gray8>(&[&BYTES], &[]), 0.0, 255.0),
        (tiff::<colortype::Gray32Float>(&[&BYTES.map(f32::from)], &[]), 0.0, 255.0),
        (tiff::<colortype::Gray64Float>(&[&RAMP], &[]), 0.0, 1.0),
        (tiff::<colortype::GrayI16>(&[&[-1000, -600, -200, 200, 600, 1000]], &[]), -1000.0, 1000.0),
    ] {
        let picture = read(bytes);
        assert_eq!(
            (&picture.values[..], picture.coding.black, picture.coding.white),
            (&RAMP[..], black, white)
        );
    }
    let colour = read(tiff::<colortype::RGB32Float>(&[&BYTES.map(f32::from).repeat(3)], &[]));
    assert_eq!((colour.values, colour.channels), (RAMP.repeat(3), 3));
}

#[test]
fn palettes_opacity_and_orientation_are_heeded() {
    let reds = (0..256).map(|index| 257 * index);
    let palette: Vec<u16> = reds.chain([0; 256]).chain([u16::MAX; 256]).collect();
    let tags = [(Tag::PhotometricInterpretation, &[3][..]), (Tag::ColorMap, &palette)];
    assert_eq!(
        read(tiff::<colortype::Gray8>(&[&BYTES], &tags)).values,
        RAMP.map(|red| [red, 0.0, 1.0]).as_flattened()
    );

    let (mut picture, mut bytes) = (Picture::new(2, 3, 1, RAMP.to_vec()), Cursor::new(Vec::new()));
    picture.alpha = Some(vec![0.2; 6]);
    stack::write(&picture, picture.with_opacity(&RAMP), &mut bytes).unwrap();
    let copy = read(bytes.into_inner());
    assert_eq!((copy.values, copy.alpha), (picture.values, picture.alpha));

    for orientation in 1..=8 {
        let bytes = tiff::<colortype::Gray8>(&[&BYTES], &[(Tag::Orientation, &[orientation])]);
        let (expected, picture) = (everyday::read(&bytes).unwrap(), read(bytes));
        assert_eq!((picture.size(), picture.values), (expected.size(), expected.values));
    }
}

#[test]
fn a_stack_is_a_volume_and_cannot_be_saved_as_png() {
    let mut picture = read(tiff::<colortype::Gray8>(&[&BYTES, &[255; 6], &BYTES], &[]));
    assert!(picture.check_name(Some(Path::new("out.png"))).is_err());
    assert_eq!(picture.values, [RAMP, [1.0; 6], RAMP].as_flattened());
    assert_eq!(picture.take_image::<f32>().unwrap().depth(), 3);
}

#[test]
fn any_damage_gives_a_picture_or_an_error() {
    let whole = tiff::<colortype::GrayI16>(&[&[1, 2, 3, 4, 5, 6][..]; 2], &[]);
    for (place, byte) in (4..whole.len()).flat_map(|place| [0, 3, 255].map(|byte| (place, byte))) {
        let mut bytes = whole.clone();
        bytes[place] = byte;
        if let Ok(picture) = stack::read(bytes) {
            assert_eq!(
                picture.values.len(),
                picture.depth * picture.height * picture.width * picture.channels
            );
        }
    }
}
