//! Trajectories across cores, handed back chunk by chunk while later ones are in flight.
//!
//! All cores draw from one queue, so a long-lived complex never leaves lanes idle at the end of a
//! chunk, only at the end of the batch.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::collision::Collision;
use crate::error::{Error, Result, ensure};
use crate::propagate::{Feed, LaneUse, Record};
use crate::simd::Backend;

pub enum Progress {
    /// The trajectories of one chunk, in order. Chunks may finish out of order.
    Chunk(Vec<Record>),
    Running,
    Finished,
}

struct Shared {
    chunks: Vec<Range<u64>>,
    queue: Mutex<std::iter::Flatten<std::vec::IntoIter<Range<u64>>>>,
    unfinished: Mutex<HashMap<usize, Vec<Record>>>,
    usage: Mutex<LaneUse>,
    done: AtomicU64,
    cancelled: AtomicBool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Worker<'a>(&'a Shared, &'a Sender<Result<Vec<Record>>>);

impl Feed for Worker<'_> {
    fn next(&mut self) -> Option<u64> {
        lock(&self.0.queue).next()
    }

    fn finish(&mut self, record: Record) {
        let chunk = self.0.chunks.partition_point(|range| range.end <= record.index);
        let size = (self.0.chunks[chunk].end - self.0.chunks[chunk].start) as usize;
        self.0.done.fetch_add(1, Relaxed);
        let mut unfinished = lock(&self.0.unfinished);
        let records = unfinished.entry(chunk).or_insert_with(|| Vec::with_capacity(size));
        records.push(record);
        if records.len() == size {
            let mut records = unfinished.remove(&chunk).unwrap_or_default();
            drop(unfinished);
            records.sort_unstable_by_key(|record| record.index);
            // Sending fails only when the batch has been dropped, and nobody wants the result.
            let _ = self.1.send(Ok(records));
        }
    }

    fn cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }
}

/// Trajectories running in the background. Dropping it tells them to stop.
pub struct Batch {
    shared: Arc<Shared>,
    results: Mutex<Receiver<Result<Vec<Record>>>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Batch {
    /// `chunks` are ranges of trajectory indices, in rising order.
    pub fn start(
        collision: Arc<Collision>,
        backend: Backend,
        threads: usize,
        chunks: Vec<Range<u64>>,
    ) -> Result<Self> {
        ensure(
            chunks.iter().all(|range| !range.is_empty())
                && chunks.windows(2).all(|pair| pair[0].end <= pair[1].start),
            "chunks must be in order, not empty and not overlapping",
        )?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let shared = Arc::new(Shared {
            queue: Mutex::new(chunks.clone().into_iter().flatten()),
            chunks,
            unfinished: Mutex::default(),
            usage: Mutex::default(),
            done: AtomicU64::new(0),
            cancelled: AtomicBool::new(false),
        });
        let (sender, results) = channel();
        let state = shared.clone();
        let thread = std::thread::spawn(move || {
            pool.broadcast(|_| match collision.propagate(backend, &mut Worker(&state, &sender)) {
                Ok(usage) => {
                    let mut sum = lock(&state.usage);
                    sum.useful += usage.useful;
                    sum.total += usage.total;
                }
                Err(error) => {
                    state.cancelled.store(true, Relaxed);
                    let _ = sender.send(Err(error));
                }
            });
        });
        Ok(Self { shared, results: Mutex::new(results), thread: Mutex::new(Some(thread)) })
    }

    /// Waits up to `patience` for the next chunk.
    pub fn wait(&self, patience: Duration) -> Result<Progress> {
        match lock(&self.results).recv_timeout(patience) {
            Ok(records) => records.map(Progress::Chunk),
            Err(RecvTimeoutError::Timeout) => Ok(Progress::Running),
            Err(RecvTimeoutError::Disconnected) => self.stop().map(|()| Progress::Finished),
        }
    }

    /// Trajectories that have ended so far.
    pub fn done(&self) -> u64 {
        self.shared.done.load(Relaxed)
    }

    /// The share of lane time that went into the results, once the batch has finished.
    pub fn lane_use(&self) -> f64 {
        let usage = lock(&self.shared.usage);
        usage.useful / usage.total
    }

    /// Stops the workers at the end of their block, and waits for them.
    pub fn stop(&self) -> Result<()> {
        self.shared.cancelled.store(true, Relaxed);
        match lock(&self.thread).take().map(JoinHandle::join) {
            Some(Err(_)) => Err(Error::Invalid("a worker thread stopped unexpectedly".into())),
            _ => Ok(()),
        }
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.shared.cancelled.store(true, Relaxed);
    }
}
