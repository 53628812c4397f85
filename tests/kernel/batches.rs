use std::sync::Arc;
use std::time::Duration;

use qct_rs::batch::{Batch, Progress};
use qct_rs::error::Error;
use qct_rs::simd::Backend;

use crate::setup::{SETTINGS, Settings, collision};

#[test]
fn threads_and_chunks_do_not_change_a_bit() {
    let (collision, backend) = (Arc::new(collision(SETTINGS)), Backend::available()[0]);
    let batch = Batch::start(collision.clone(), backend, 3, vec![0..7, 7..150, 150..200]).unwrap();
    let mut records = Vec::new();
    loop {
        match batch.wait(Duration::from_secs(1)).unwrap() {
            Progress::Chunk(chunk) => records.extend(chunk),
            Progress::Running => {}
            Progress::Finished => break,
        }
    }
    records.sort_by_key(|record| record.index);
    let alone = collision.records(backend, 0..200).unwrap();
    assert_eq!(format!("{records:?}"), format!("{alone:?}"));
    let replayed = collision.replay(backend, 123).unwrap().0;
    assert_eq!(format!("{replayed:?}"), format!("{:?}", alone[123]));
}

#[test]
fn a_start_inside_the_centrifugal_barrier_is_an_error() {
    let collision = collision(Settings { start_distance: 6.0, ..SETTINGS });
    assert!(matches!(collision.records(Backend::SCALAR, 0..64), Err(Error::StartTooClose { .. })));
}
