"""Run on a freshly installed package: it must have found its kernels, and solve with them."""

import qtqbd

assert qtqbd.backends() == {"fft": "FFTW (pyFFTW)", "blas": "BLAS and LAPACK (SciPy)"}
for method in ("projection", "qt"):
    assert abs(qtqbd.models.tandem(1, (2, 3)).solve(method).mean() - [1, 0.5]).max() < 1e-12
