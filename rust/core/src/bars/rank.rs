//! Numbers stamps in order of time.

/// Returns the distinct values in order, and puts in `ranks` each value's position among them.
///
/// Bars come in long runs of rising or equal stamps, so each is sought beside the one before.
pub fn rank(values: &[i64], ranks: &mut [u32]) -> Vec<i64> {
    let mut known = Vec::new();
    let mut out_of_order = Vec::new();
    let mut at = 0;
    let mut settled = true;
    for (&value, rank) in values.iter().zip(&mut *ranks) {
        at = seek(&known, value, at);
        if at == known.len() {
            known.push(value);
        } else if known[at] != value {
            settled = false;
            out_of_order.push(value);
            if out_of_order.len() > known.len() / 4 {
                merge(&mut known, &mut out_of_order);
            }
        }
        *rank = at as u32;
    }
    if !settled {
        merge(&mut known, &mut out_of_order);
        for (&value, rank) in values.iter().zip(ranks) {
            at = seek(&known, value, at);
            *rank = at as u32;
        }
    }
    known
}

fn merge(known: &mut Vec<i64>, out_of_order: &mut Vec<i64>) {
    known.append(out_of_order);
    known.sort();
    known.dedup();
}

/// Returns the first position that holds no less than `value`, in steps that double from `near`.
#[inline(always)]
fn seek(sorted: &[i64], value: i64, near: usize) -> usize {
    if sorted.get(near + 1) == Some(&value) {
        return near + 1;
    }
    let mut low = near;
    let mut high = near;
    let mut step = 1;
    while low > 0 && sorted[low - 1] >= value {
        high = low - 1;
        low = low.saturating_sub(step);
        step *= 2;
    }
    while high < sorted.len() && sorted[high] < value {
        low = high + 1;
        high = (high + step).min(sorted.len());
        step *= 2;
    }
    low + sorted[low..high].partition_point(|&other| other < value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_are_those_of_a_sort() {
        for (stride, modulus) in [(1, 1000), (1, 37), (-1, 1000), (7919, 101), (0, 5)] {
            let values: Vec<i64> = (0..500i64).map(|i| (i * stride).rem_euclid(modulus) - 3).collect();
            let mut ranks = vec![0; values.len()];
            let mut sorted = values.clone();
            sorted.sort();
            sorted.dedup();
            assert_eq!(rank(&values, &mut ranks), sorted);
            assert!(ranks.iter().zip(&values).all(|(&rank, &value)| sorted[rank as usize] == value));
        }
    }
}
