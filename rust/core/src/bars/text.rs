//! Splits and parses delimited text of the most usual kind in one pass. At anything unusual it gives up, and
//! leaves the text to a general reader.

use std::collections::HashMap;

/// With up to this many digits, a number and a power of ten are exact, so their quotient is rounded right.
const EXACT: usize = 15;
const POWERS: [f64; EXACT + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
const SECOND: i64 = 1_000_000_000;

/// Says what a column holds, and so what its values are.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Holds the bits of a float, NaN for a blank. Whole numbers may have no point.
    Number,
    Whole,
    /// Holds nanoseconds since 1970, from `2024-01-31 09:30`, with or without seconds and their fraction.
    Stamp,
    /// Holds positions among the column's words.
    Text,
}

pub struct Column<'a> {
    kind: Kind,
    values: &'a mut [i64],
    pub words: Vec<&'a [u8]>,
    positions: HashMap<&'a [u8], usize>,
    /// Holds the last word's position, or the last date as written and in days.
    last: (&'a [u8], i64),
}

impl<'a> Column<'a> {
    pub fn new(kind: Kind, values: &'a mut [i64]) -> Self {
        Self { kind, values, words: Vec::new(), positions: HashMap::new(), last: (&[], -1) }
    }

    /// Reads the cell at the start of `text`, and returns its length.
    #[inline(always)]
    fn read(&mut self, text: &'a [u8], separator: u8, row: usize) -> Option<usize> {
        if let Kind::Number | Kind::Whole = self.kind
            && let Some((number, length)) = short_number(text, separator, self.kind == Kind::Number)
        {
            *self.values.get_mut(row)? = number.to_bits() as i64;
            return Some(length);
        }
        let skip = if self.kind == Kind::Stamp { text.len().min(16) } else { 0 };
        let length = skip + text[skip..].iter().take_while(|&&byte| !ends_cell(byte, separator)).count();
        let cell = match &text[..length] {
            [b'"', inner @ .., b'"'] if !inner.contains(&b'"') => inner,
            [b'"', ..] => return None,
            cell => cell,
        };
        let value = match self.kind {
            Kind::Stamp => self.stamp(cell)?,
            Kind::Text => self.word(cell),
            Kind::Whole if cell.contains(&b'.') => return None,
            _ if cell.is_empty() => f64::NAN.to_bits() as i64,
            _ => str::from_utf8(cell.trim_ascii()).ok()?.parse::<f64>().ok()?.to_bits() as i64,
        };
        *self.values.get_mut(row)? = value;
        Some(length)
    }

    /// Returns a word's position. Symbols mostly repeat the one before, or come round in the same order.
    fn word(&mut self, cell: &'a [u8]) -> i64 {
        let near =
            [self.last.1, self.last.1 + 1].into_iter().find(|&at| self.words.get(at as usize) == Some(&cell));
        self.last.1 = near.unwrap_or_else(|| {
            *self.positions.entry(cell).or_insert_with(|| {
                self.words.push(cell);
                self.words.len() - 1
            }) as i64
        });
        self.last.1
    }

    fn stamp(&mut self, cell: &'a [u8]) -> Option<i64> {
        let (date, [b' ' | b'T', h, hh, b':', m, mm, rest @ ..]) = cell.split_first_chunk::<10>()? else {
            return None;
        };
        if self.last.0.first_chunk() != Some(date) {
            self.last = (date, days(date)?);
        }
        let (seconds, fraction) = match rest {
            [] => (0, 0),
            [b':', s, ss] => (digits(&[*s, *ss], 59)?, 0),
            [b':', s, ss, b'.', more @ ..] if more.len() <= 9 => {
                (digits(&[*s, *ss], 59)?, digits(more, SECOND)? * 10i64.pow(9 - more.len() as u32))
            }
            _ => return None,
        };
        let minutes = (self.last.1 * 24 + digits(&[*h, *hh], 23)?) * 60 + digits(&[*m, *mm], 59)?;
        Some((minutes * 60 + seconds) * SECOND + fraction)
    }
}

/// Fills the columns, and returns the number of rows. Empty lines are passed over.
pub fn parse<'a>(mut text: &'a [u8], separator: u8, columns: &mut [Column<'a>]) -> Option<usize> {
    let mut rows = 0;
    let last = columns.len().checked_sub(1)?;
    loop {
        while let [b'\r' | b'\n', rest @ ..] = text {
            text = rest;
        }
        if text.is_empty() {
            return Some(rows);
        }
        for (position, column) in columns.iter_mut().enumerate() {
            let length = column.read(text, separator, rows)?;
            if (text.get(length) == Some(&separator)) == (position == last) {
                return None;
            }
            text = &text[length + usize::from(position < last)..];
        }
        rows += 1;
    }
}

#[inline(always)]
fn ends_cell(byte: u8, separator: u8) -> bool {
    byte == separator || byte == b'\n' || byte == b'\r'
}

#[inline(always)]
fn short_number(text: &[u8], separator: u8, pointed: bool) -> Option<(f64, usize)> {
    let mut whole = 0i64;
    let mut point = None;
    for (at, &byte) in text.first_chunk::<{ EXACT + 1 }>()?.iter().enumerate() {
        match byte {
            b'0'..=b'9' => whole = 10 * whole + i64::from(byte - b'0'),
            b'.' if pointed && point.is_none() && at > 0 => point = Some(at + 1),
            _ if at > 0 && ends_cell(byte, separator) => {
                return Some((whole as f64 / POWERS[at - point.unwrap_or(at)], at));
            }
            _ => return None,
        }
    }
    None
}

#[inline(always)]
fn digits(text: &[u8], most: i64) -> Option<i64> {
    let next = |number: i64, byte: &u8| byte.is_ascii_digit().then(|| 10 * number + i64::from(byte - b'0'));
    text.iter().try_fold(0, next).filter(|&number| number <= most)
}

/// Returns days since 1970, for the years 1901 to 2099, in which every fourth is a leap year.
fn days(date: &[u8; 10]) -> Option<i64> {
    const BEFORE: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let year = digits(&date[..4], 2099)?;
    let month = digits(&date[5..7], 12)?;
    let day = digits(&date[8..], 31)?;
    let before = |month: i64| BEFORE[month as usize - 1] + i64::from(month > 2 && year % 4 == 0);
    let valid = [date[4], date[7]] == *b"--" && year > 1900 && month > 0 && day > 0;
    (valid && day <= before(month + 1) - before(month))
        .then(|| (year - 1970) * 365 + (year - 1969).div_euclid(4) + before(month) + day - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one(kind: Kind, cell: &str) -> Option<i64> {
        let text = format!("{cell};some more of the line");
        let mut value = [0];
        let mut rest = [0];
        let columns = &mut [Column::new(kind, &mut value), Column::new(Kind::Text, &mut rest)];
        parse(text.as_bytes(), b';', columns).map(|_| columns[0].values[0])
    }

    #[test]
    fn numbers_are_those_of_the_standard_library() {
        for cell in [
            "0",
            "7.",
            ".25",
            "126.53",
            "999999999999999",
            "0.30000000000000004",
            "-5",
            "1e3",
            "1.2.3",
            ".",
            "1,5",
        ] {
            assert_eq!(
                one(Kind::Number, cell).map(|bits| f64::from_bits(bits as u64)),
                cell.parse().ok(),
                "{cell}"
            );
        }
        assert_eq!(one(Kind::Whole, "1.200"), None);
    }

    #[test]
    fn stamps_are_real_ones() {
        assert_eq!(one(Kind::Stamp, "1970-01-02 00:00"), Some(86_400 * SECOND));
        assert_eq!(one(Kind::Stamp, "\"2024-02-29T09:30:01.5\""), Some(1_709_199_001 * SECOND + SECOND / 2));
        for cell in
            ["2023-02-29 09:30", "2024-13-01 09:30", "2024-01-01 24:00", "2024-01-01 09:30Z", "2024-01-01"]
        {
            assert_eq!(one(Kind::Stamp, cell), None, "{cell}");
        }
    }
}
