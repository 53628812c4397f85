//! A surface that is evaluated elsewhere, through a callback.

use std::cell::RefCell;

use super::{Point, Potential, Site};
use crate::error::{Error, Result};
use crate::simd::{Lanes, Real, three};

/// Returns one point for each geometry.
pub type Callback = Box<dyn Fn(&[[f64; 3]]) -> Result<Vec<Point>> + Send + Sync>;

pub struct Direct(pub Callback);

impl Direct {
    pub(super) fn calls(&self) -> Calls<'_> {
        Calls { callback: &self.0, error: RefCell::new(None) }
    }
}

/// The calls of one kernel. The first error is kept until the kernel has returned.
pub(super) struct Calls<'a> {
    callback: &'a Callback,
    error: RefCell<Option<Error>>,
}

impl Calls<'_> {
    pub(super) fn finish(self) -> Result<()> {
        self.error.into_inner().map_or(Ok(()), Err)
    }
}

impl Potential for Calls<'_> {
    type Work<L: Lanes> = ();

    fn work<L: Lanes>(_: L) {}

    fn has_failed(&self) -> bool {
        self.error.borrow().is_some()
    }

    fn evaluate<L: Lanes>(&self, sites: &mut [Site<L, ()>]) {
        let (mut places, mut distances) = (Vec::new(), Vec::new());
        for (index, site) in sites.iter_mut().enumerate() {
            site.energy = site.energy.splat(f64::NAN);
            site.gradient = [site.energy; 3];
            for lane in 0..L::WIDTH {
                let r = three!(|k| site.length[k].get(lane).widen());
                // A trajectory that has blown up is not the callback's concern.
                if r.iter().all(|r| r.is_finite()) {
                    places.push((index, lane));
                    distances.push(r);
                }
            }
        }
        if places.is_empty() || self.has_failed() {
            return;
        }
        match (self.callback)(&distances) {
            Ok(points) => {
                for ((index, lane), point) in places.into_iter().zip(points) {
                    sites[index].energy.set(lane, Real::narrow(point.energy));
                    for k in 0..3 {
                        sites[index].gradient[k].set(lane, Real::narrow(point.gradient[k]));
                    }
                }
            }
            Err(error) => *self.error.borrow_mut() = Some(error),
        }
    }
}
