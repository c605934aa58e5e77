//! Chambolle and Pock's ALG2 for grey TV denoising, as a rival: one vectorised pass an iteration.

pub struct Alg2<'a> {
    f: &'a [f64],
    width: usize,
    alpha: f64,
    pub u: Vec<f64>,
    ahead: Vec<f64>,
    /// The dual field. Its part along the width has one zero in front, and the other a row of them.
    px: Vec<f64>,
    py: Vec<f64>,
    step: f64,
}

impl<'a> Alg2<'a> {
    pub fn new(f: &'a [f64], width: usize, alpha: f64) -> Self {
        let (px, py) = (vec![0.0; f.len() + 1], vec![0.0; f.len() + width]);
        Self {
            f,
            width,
            alpha,
            u: f.to_vec(),
            ahead: f.to_vec(),
            px,
            py,
            step: 8_f64.sqrt().recip(),
        }
    }

    /// With the settings of their paper and of Sun's: γ = 0.35 and L² = 8.
    pub fn iterate(&mut self) {
        let (w, t) = (self.width, self.step);
        let (sigma, theta) = (1.0 / (8.0 * t), 1.0 / (1.0 + 0.7 * t).sqrt());
        vectorized(
            #[inline(always)]
            || {
                for start in (0..self.f.len()).step_by(w) {
                    let (here, below) = (
                        &self.ahead[start..][..w],
                        &self.ahead[(start + w).min(self.f.len() - w)..][..w],
                    );
                    let (px, py) = (&mut self.px[start + 1..][..w], &mut self.py[start + w..][..w]);
                    ascend(here, &here[1..], below, [sigma, self.alpha], &mut px[..w - 1], py);
                    ascend(
                        &here[w - 1..],
                        &here[w - 1..],
                        &below[w - 1..],
                        [sigma, self.alpha],
                        &mut px[w - 1..],
                        &mut py[w - 1..],
                    );
                    descend(
                        &self.f[start..],
                        &self.px[start..],
                        &self.py[start..],
                        [t, theta],
                        &mut self.u[start..][..w],
                        &mut self.ahead[start..],
                    );
                }
            },
        );
        self.step *= theta;
    }
}

/// Taking `FnOnce` makes the closure itself, and not a shim around it, be compiled for wide vectors.
#[inline(always)]
fn vectorized(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}

#[inline(always)]
fn ascend(
    here: &[f64],
    right: &[f64],
    below: &[f64],
    [sigma, alpha]: [f64; 2],
    px: &mut [f64],
    py: &mut [f64],
) {
    for ((px, py), (u, (right, below))) in
        px.iter_mut().zip(py).zip(here.iter().zip(right.iter().zip(below)))
    {
        let (x, y) = (*px + sigma * (right - u), *py + sigma * (below - u));
        let length = (x * x + y * y).sqrt();
        let scale = alpha / if length > alpha { length } else { alpha };
        (*px, *py) = (scale * x, scale * y);
    }
}

#[inline(always)]
fn descend(
    f: &[f64],
    px: &[f64],
    py: &[f64],
    [t, theta]: [f64; 2],
    u: &mut [f64],
    ahead: &mut [f64],
) {
    let (w, shrink) = (u.len(), 1.0 / (1.0 + t));
    let (f, left, px, above, py, ahead) =
        (&f[..w], &px[..w], &px[1..=w], &py[..w], &py[w..2 * w], &mut ahead[..w]);
    for i in 0..w {
        let new = shrink * (u[i] + t * (f[i] + px[i] - left[i] + py[i] - above[i]));
        (u[i], ahead[i]) = (new, new + theta * (new - u[i]));
    }
}
