//! GNU Radio's serialized dictionaries of polymorphic types (PMTs), as far as they hold numbers.
//!
//! A value is a tag byte, its own bytes in big-endian order, then the values that it contains.
//!
//! Source: `gnuradio-runtime/lib/pmt/pmt_serialize.cc` in <https://github.com/gnuradio/gnuradio>.

use std::io::{self, ErrorKind, Read};

use crate::io::byte_order::ByteOrder::Big;

const TRUE: u8 = 0;
const FALSE: u8 = 1;
const SYMBOL: u8 = 2;
const INT32: u8 = 3;
const DOUBLE: u8 = 4;
const COMPLEX: u8 = 5;
const NULL: u8 = 6;
const PAIR: u8 = 7;
const VECTOR: u8 = 8;
const DICT: u8 = 9;
const UNIFORM_VECTOR: u8 = 10;
const UINT64: u8 = 11;
const TUPLE: u8 = 12;
const INT64: u8 = 13;

/// The size of an element of a uniform vector, by the byte that names its type.
const ELEMENT_BYTES: [u64; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];

/// The entries whose value is a number or a truth value, which is 1 or 0.
#[derive(Debug, Default)]
pub(super) struct Dictionary<'a>(Vec<(&'a [u8], f64)>);

impl<'a> Dictionary<'a> {
    /// Reads a dictionary off the start of `bytes`.
    pub(super) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut entries = Vec::new();
        // Older versions write a dictionary as a list of pairs.
        while let [DICT | PAIR, PAIR, SYMBOL, rest @ ..] = *bytes {
            *bytes = rest;
            let length = number(bytes, 2).ok()?;
            let key = bytes.split_off(..length as usize)?;
            entries.extend(as_number(bytes).map(|value| (key, value)));
            skip_pmts(bytes, 1).ok()?;
        }
        (bytes.split_off_first() == Some(&NULL)).then_some(Self(entries))
    }

    pub(super) fn get(&self, key: &str) -> Option<f64> {
        let entry = self.0.iter().find(|(name, _)| *name == key.as_bytes());
        entry.map(|(_, value)| *value)
    }
}

fn number(reader: &mut impl Read, size: usize) -> io::Result<u64> {
    let mut bytes = [0; 8];
    reader.read_exact(&mut bytes[8 - size..])?;
    Ok(u64::from_be_bytes(bytes))
}

fn as_number(value: &[u8]) -> Option<f64> {
    let body = |size| Big.number(value, 1, size);
    match *value.first()? {
        TRUE => Some(1.0),
        FALSE => Some(0.0),
        INT32 => Some(f64::from(body(4)? as i32)),
        INT64 => Some(body(8)? as i64 as f64),
        UINT64 => Some(body(8)? as f64),
        DOUBLE => Some(f64::from_bits(body(8)?)).filter(|number| number.is_finite()),
        // A time is a tuple of whole seconds and their fraction.
        TUPLE
            if body(4)? == 2 && value.get(5) == Some(&UINT64) && value.get(14) == Some(&DOUBLE) =>
        {
            Some(as_number(&value[5..])? + as_number(&value[14..])?)
        }
        _ => None,
    }
}

/// Reads past `awaited` serialized values of GNU Radio (PMTs). An unknown type is `InvalidData`.
pub fn skip_pmts(reader: &mut impl Read, mut awaited: u64) -> io::Result<()> {
    // Counting the values still to come, in place of recursion, allows any depth.
    while awaited > 0 {
        let (own_bytes, contained) = match number(reader, 1)? as u8 {
            TRUE | FALSE | NULL => (0, 0),
            SYMBOL => (number(reader, 2)?, 0),
            INT32 => (4, 0),
            DOUBLE | UINT64 | INT64 => (8, 0),
            COMPLEX => (16, 0),
            PAIR | DICT => (0, 2),
            VECTOR | TUPLE => (0, number(reader, 4)?),
            UNIFORM_VECTOR => {
                let element = ELEMENT_BYTES.get(number(reader, 1)? as usize);
                let element = element.ok_or(ErrorKind::InvalidData)?;
                (element * number(reader, 4)? + number(reader, 1)?, 0)
            }
            _ => return Err(ErrorKind::InvalidData.into()),
        };
        if io::copy(&mut reader.by_ref().take(own_bytes), &mut io::sink())? < own_bytes {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        awaited = (awaited - 1).saturating_add(contained);
    }
    Ok(())
}
